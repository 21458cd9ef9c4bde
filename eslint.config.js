import js from "@eslint/js";
import globals from "globals";
import ts from "typescript-eslint";

// Each folder of src, and the folders it may import. Imports run one way.
const base = ["support", "plan", "http"];
const layers = {
  support: [],
  http: ["support"],
  plan: ["support", "http"],
  lang: ["support"],
  compiler: [...base, "lang"],
  editor: [...base, "lang", "compiler"],
  results: base,
  traces: base,
  model: [...base, "traces"],
  cache: [...base, "traces", "model", "results"],
  runtime: [...base, "traces", "model", "results", "cache"],
  report: [...base, "results"],
  experiments: [...base, "traces", "model", "results", "runtime", "cache", "report"],
  library: [...base, "compiler", "results", "runtime", "cache", "report"],
};

const layerRules = Object.entries(layers).map(([layer, allowed]) => {
  const barred = [...Object.keys(layers), "cli"].filter((name) => name !== layer && !allowed.includes(name));
  const pattern = {
    regex: `^(\\.\\./)+(${barred.join("|")})/`,
    message: `src/${layer} may import only: ${allowed.join(", ") || "libraries"}.`,
  };
  return {
    files: [`src/${layer}/**`],
    rules: { "no-restricted-imports": ["error", { patterns: [pattern] }] },
  };
});

export default ts.config(
  { ignores: ["**/dist", "polyrun-results"] },
  js.configs.recommended,
  ts.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ["src/**/*.ts"],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/no-floating-promises": "error",
      "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_", ignoreRestSiblings: true }],
    },
  },
  ...layerRules,
);

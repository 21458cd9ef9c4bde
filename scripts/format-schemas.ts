import { createGenerator } from "ts-json-schema-generator";

/** Each published data format, and the TypeScript type that defines it. */
const formats = [
  { name: "plan", path: "src/plan/plan.ts", type: "Plan" },
  { name: "result", path: "src/results/result.ts", type: "Result" },
  { name: "simulation", path: "src/results/simulation-result.ts", type: "SimulationResult" },
  { name: "sweep", path: "src/experiments/series/series-result.ts", type: "SweepResult" },
  { name: "peak", path: "src/experiments/series/series-result.ts", type: "PeakResult" },
  { name: "bakeoff", path: "src/experiments/series/series-result.ts", type: "BakeoffResult" },
  { name: "comparison", path: "src/experiments/compare/comparison.ts", type: "Comparison" },
];

export function formatSchemas(): Record<string, string> {
  return Object.fromEntries(
    formats.map(({ name, path, type }) => {
      const schema = createGenerator({ path, type, tsconfig: "tsconfig.json", skipTypeCheck: true });
      return [`schema/${name}.schema.json`, JSON.stringify(schema.createSchema(type), null, 2) + "\n"];
    }),
  );
}

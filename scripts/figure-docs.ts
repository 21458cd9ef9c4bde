// The type, the descriptions and the reference page that follow from the table of figures.
import { EXPORTED } from "../src/report/export/metrics.js";
import { GROUP_FIELDS } from "../src/results/breakdown.js";
import type { Topic, Unit } from "../src/results/figure-table.js";
import { ALL_FIGURES, figuresOf, METRICS, SAVED_FIGURES } from "../src/results/metrics.js";
import { Stats } from "../src/results/stats.js";
import { code, page, table } from "./markdown.js";

const UNITS: Record<Unit, string> = {
  count: "count",
  number: "number",
  size: "bytes",
  ratio: "ratio",
  rate: "per second",
  time: "ms",
  seconds: "seconds",
  cores: "cores",
};

/** The figures from this one on are missing from some saved results, and are null there. */
const FIRST_ADDED = "offload";

function figureTable(topic: Topic): string {
  const rows = ALL_FIGURES.filter(([, figure]) => figure.topic === topic).map(
    ([name, { prefix, unit, better = "", read, wrongCodes, help }]) => [
      code(name) + (wrongCodes || (read && !name.includes(".")) ? " †" : ""),
      prefix ? `ms, as in ${code(`${prefix}.p99`)}` : UNITS[unit],
      better,
      help,
    ],
  );
  return table(["Figure", "Unit", "Better", "Definition"], rows);
}

function prometheusTable(type: string): string {
  const rows = EXPORTED.filter((one) => one.type === type).map(({ name, figure }) => [
    code(name),
    code(figure),
  ]);
  return table([type === "counter" ? "Counter" : "Histogram", "Figure"], rows);
}

const OPENING = `These are the figures of a run. In \`result.json\`, each entry of \`phases\` has them, and so has \`total\`. The same names work in thresholds, in the CSV and in drills. [Results](results.md) says how to read them.

- A ratio is from 0 to 1, and bytes are those of bodies. A figure that cannot be known is \`null\`, which tables show as a dash.
- A figure with an entry under "Better" can be [compared with a baseline](compare.md).
- † marks a figure that follows from the others, and so is not saved in \`result.json\`.`;

export function figuresPage(): string {
  return page("Figures", "src/results/figure-table.ts", OPENING, {
    Load: figureTable("load"),
    Hits: figureTable("hits"),
    "Lost hits": figureTable("lost"),
    Offload: figureTable("offload"),
    Times: figureTable("times"),
    "The proxy's process": figureTable("process"),
    Incidents: figureTable("incidents"),
    "Prometheus metrics": `${prometheusTable("counter")}\n\n${prometheusTable("histogram")}`,
  });
}

export function fieldsType(): string {
  const empty: Record<string, unknown> = { ...figuresOf(new Stats(), 0) };
  const firstAdded = SAVED_FIGURES.findIndex(([name]) => name === FIRST_ADDED);
  const fields = SAVED_FIGURES.map(([name, { help, timing }], at) => {
    const isAdded = at >= firstAdded;
    const type = timing ? "Latency" : isAdded || empty[name] === null ? "number | null" : "number";
    const unset = isAdded ? ` @default ${JSON.stringify(timing ? empty[name] : null)}` : "";
    return `/** ${help}${unset} */\n${name}: ${type};`;
  });
  return `// Written by \`npm run generate\` from figure-table.ts.
import type { Latency } from "./latency.js";

export interface FigureFields {\n${fields.join("\n")}\n}

export type GroupField = ${GROUP_FIELDS.map((name) => `"${name}"`).join(" | ")};`;
}

/** Gives each figure in a schema its definition. */
export function describeFigures(schema: { definitions?: Record<string, object> }): void {
  type Part = { $ref?: string; anyOf?: Part[]; properties?: Record<string, Part>; description?: string };
  const fieldOf = (part: Part | undefined, key: string): Part | undefined =>
    part?.$ref
      ? fieldOf(schema.definitions![part.$ref.split("/").at(-1)!], key)
      : (part?.properties?.[key] ?? part?.anyOf?.map((branch) => fieldOf(branch, key)).find(Boolean));
  for (const type of ["Figures", "PhaseResult"]) {
    for (const { path, statistic, help } of METRICS) {
      const field = (statistic ? path.slice(0, -1) : path).reduce<Part | undefined>(
        fieldOf,
        schema.definitions?.[type],
      );
      if (field) field.description = help;
    }
  }
}

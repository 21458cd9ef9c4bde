import { simulationText } from "../../report/simulation/tables.js";
import type { SimulationResult } from "../../results/simulation-result.js";
import { printJson, warn } from "./terminal.js";

export function printSimulation(result: SimulationResult, { json }: { json?: boolean }): void {
  for (const paragraph of result.log?.understood ?? []) console.error(paragraph);
  result.warnings.forEach((warning) => warn(warning));
  if (json) printJson(result);
  else console.log(simulationText(result));
}

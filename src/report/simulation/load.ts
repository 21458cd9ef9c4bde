import { join } from "node:path";
import type { SimulationResult } from "../../results/simulation-result.js";
import { withDefaults } from "../../support/format-defaults.js";
import { UserError } from "../../support/user-error.js";
import { savedJson, SIMULATION_FILE } from "../folder/files.js";
import { fitsSchema } from "../folder/fits-schema.js";

export function loadSimulation(folder: string): SimulationResult {
  const path = join(folder, SIMULATION_FILE);
  const result = withDefaults("simulation", savedJson(path));
  if (fitsSchema("simulation", result)) return result as SimulationResult;
  throw new UserError(
    `${path} is damaged, or from a newer polyrun`,
    "restore it, or run the same `polyrun simulate` again, which gives the same figures",
  );
}

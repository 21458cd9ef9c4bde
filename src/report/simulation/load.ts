import { join } from "node:path";
import type { SimulationResult } from "../../results/simulation-result.js";
import { SIMULATION_FILE } from "../folder/files.js";
import { loadDocument } from "../folder/saved-document.js";

export function loadSimulation(folder: string): SimulationResult {
  const help = "restore it, or run the same `polyrun simulate` again, which gives the same figures";
  return loadDocument("simulation", join(folder, SIMULATION_FILE), help);
}

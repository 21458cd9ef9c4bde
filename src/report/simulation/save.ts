import { closeSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { SimulationResult } from "../../results/simulation-result.js";
import { fileProblem } from "../../support/file-problem.js";
import { UserError } from "../../support/user-error.js";
import { claimFolder } from "../folder/claim.js";
import { FILES, jsonText, SIMULATION_FILE, writeAtomically } from "../folder/files.js";
import { simulationPage } from "./page.js";

/** Writes the JSON and the page, beside any earlier result and never over it. Gives the page's path. */
export function saveSimulation(folder: string, result: SimulationResult): string {
  try {
    const { path, file } = claimFolder(folder, SIMULATION_FILE);
    writeFileSync(file, jsonText(result));
    closeSync(file);
    writeAtomically(join(path, FILES.report), simulationPage(result));
    return join(path, FILES.report);
  } catch (error) {
    throw new UserError(`--out: cannot write in ${folder}: ${fileProblem(error)}`, "choose another folder");
  }
}

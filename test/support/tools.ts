import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

/** The path of an installed program, for `describe.skipIf(!findTool(...))`. In CI a missing one is an error. */
export function findTool(name) {
  const folders = [...process.env.PATH.split(delimiter), "/usr/sbin", "/usr/local/sbin"];
  const path = folders.map((folder) => join(folder, name)).find(existsSync);
  if (!path && process.env.POLYRUN_REQUIRE_TOOLS) throw new Error(`${name} is not installed`);
  if (!path) console.warn(`${name} is not installed: its tests are skipped`);
  return path;
}

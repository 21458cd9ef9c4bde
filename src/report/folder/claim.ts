import { existsSync, openSync, rmdirSync, rmSync } from "node:fs";
import { basename, join, parse, resolve } from "node:path";
import { errorCode } from "../../support/user-error.js";
import { FILES, makeFolders } from "./files.js";

export interface Claim {
  path: string;
  /** The marker, open for appending. */
  file: number;
  /** The folders that had to be made, outermost first. */
  made: string[];
}

/** `polyrun-results/NAME-DATE-TIME`, in local time. */
export function defaultFolder(name: string, now = new Date()): string {
  const local = new Date(now.getTime() - now.getTimezoneOffset() * 60_000).toISOString();
  const time = local.slice(0, 19).replace(/[-:]/g, "").replace("T", "-");
  const stem = parse(name).name.replace(/[^\p{L}\p{N}_.-]+/gu, "-");
  return join("polyrun-results", `${stem.slice(0, 60) || "run"}-${time}`);
}

/**
 * Takes `wanted`, or if that holds a result the first free of `wanted-2`, `wanted-3` and so on.
 * Creating the file `marker` exclusively settles which of two simultaneous runs gets a folder.
 */
export function claimFolder(wanted: string, marker: string): Claim {
  const stem = /^\.{0,2}$/.test(basename(wanted)) ? resolve(wanted) : wanted.replace(/[/\\]+$/, "");
  for (let number = 1; ; number++) {
    const path = number === 1 ? wanted : `${stem}-${number}`;
    if (Object.values(FILES).some((name) => existsSync(join(path, name)))) continue;
    const made = makeFolders(path);
    try {
      return { path, file: openSync(join(path, marker), "ax"), made };
    } catch (error) {
      if (errorCode(error) !== "EEXIST") throw error;
    }
  }
}

/** The warning for a claim that got another folder than the `wanted` one. `what` is saved there. */
export function savedElsewhere(wanted: string, path: string, what: string): string {
  return `${wanted} already holds a result, which is kept. This ${what} is saved in ${path}.`;
}

/** Takes back a claim that led to no result: removes what was `written` there, and the folders it made. */
export function releaseClaim({ path, made }: Claim, written: string[]): void {
  try {
    for (const name of written) rmSync(join(path, name), { recursive: true, force: true });
    for (const folder of made.toReversed()) rmdirSync(folder);
  } catch {
    // Another run is using a folder that this one made.
  }
}

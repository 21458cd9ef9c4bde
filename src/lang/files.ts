import { closeSync, openSync, readdirSync, readSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, resolve } from "node:path";
import { fileProblem } from "../support/file-problem.js";
import { formatBytes } from "../support/format.js";
import { packagePath } from "../support/package.js";
import { suggest } from "../support/suggest.js";
import { decode, normalize } from "./decode.js";
import { CompileError } from "./diagnostics.js";
import { LIMITS } from "./limits.js";
import type { SourceFile, Span } from "./source.js";

const BUNDLED = [packagePath("workloads", "include"), packagePath("workloads")];

export function isBundled({ path }: SourceFile): boolean {
  return path !== null && BUNDLED.includes(dirname(path));
}

/** Such a file serves many workloads, and its user cannot edit it, so what it has to spare earns no warning. */
export function isBundledInclude(source: SourceFile): boolean {
  return isBundled(source) && Boolean(source.includedFrom);
}

export function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

export function listFolder(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}

/** Whether a text starts as `plan --json` writes one. */
export function isSavedPlan(text: string): boolean {
  return /^\s*\{\s*"format"\s*:/.test(text.slice(0, 100));
}

/** Up to `most` bytes from the start of a file, which may be a pipe or have no end. A saved plan may have `mostOfPlan`. */
export function readStart(path: string, most: number, mostOfPlan = most): Buffer {
  let limit = most;
  const chunks: Buffer[] = [];
  let file: number | undefined;
  try {
    file = openSync(path, "r");
    for (let total = 0, size = 1; size > 0 && total < limit; total += size) {
      const chunk = Buffer.allocUnsafe(Math.min(2 ** 16, limit - total));
      size = readSync(file, chunk);
      chunks.push(chunk.subarray(0, size));
      if (total === 0 && isSavedPlan(chunk.toString("latin1", 0, size))) limit = mostOfPlan;
    }
  } catch (error) {
    throw new CompileError("unreadable", `cannot read ${path}: ${fileProblem(error)}`);
  } finally {
    if (file !== undefined) closeSync(file);
  }
  return Buffer.concat(chunks);
}

/** Finds and reads the files of one compilation. */
export class SourceFiles {
  readonly sources: SourceFile[] = [];
  /** The absolute path of every file that was found or read, whether or not it is a source. */
  readonly paths = new Set<string>();
  private bytes = 0;

  /** `unsaved` gives an editor's text for an absolute path, which wins over the disk. */
  constructor(
    private readonly includeDirs: string[] = [],
    private readonly unsaved: (path: string) => string | undefined = () => undefined,
  ) {}

  /** Looks beside the file that asks, then in the working directory, `-I` folders and the bundled ones. */
  search(name: string, from: Span): string | undefined {
    const spellings = [name, name.replaceAll("\\", "/")];
    return this.folders(from)
      .flatMap((folder) => spellings.map((path) => (isAbsolute(path) ? path : join(folder, path))))
      .find(isFile);
  }

  find(name: string, from: Span): string {
    const path = this.search(name, from);
    if (path !== undefined) {
      this.paths.add(resolve(path));
      return path;
    }
    const help =
      suggest(basename(name), this.folders(from).flatMap(listFolder)) ??
      "put it beside the file that names it, or give its folder with -I";
    throw new CompileError("unreadable", `cannot find "${name}"`, help);
  }

  read(name: string, includedFrom: Span | null): SourceFile {
    const unsaved = this.unsaved(resolve(name));
    if (unsaved !== undefined) return this.add(name, unsaved, includedFrom);
    this.paths.add(resolve(name));
    const bytes = readStart(name, LIMITS.bytes + 1, (includedFrom ? LIMITS.bytes : LIMITS.planBytes) + 1);
    this.count(name, bytes.length, !includedFrom && isSavedPlan(bytes.toString("latin1", 0, 100)));
    return this.keep({ name, path: resolve(name), text: decode(bytes, name), includedFrom });
  }

  add(name: string, text: string, includedFrom: Span | null): SourceFile {
    this.count(name, text.length, !includedFrom && isSavedPlan(text));
    return this.keep({ name, path: resolve(name), text: normalize(text), includedFrom });
  }

  /** Where a name in a file is looked for, in order. */
  folders({ source }: Span): string[] {
    return [source.path === null ? "." : dirname(source.name), ".", ...this.includeDirs, ...BUNDLED];
  }

  private count(name: string, bytes: number, isPlan: boolean): void {
    this.bytes += bytes;
    const limit = isPlan ? LIMITS.planBytes : LIMITS.bytes;
    if (this.bytes <= limit) return;
    const message = `${name} takes the workload over the size limit of ${formatBytes(limit)}`;
    throw new CompileError(
      "limit",
      message,
      isPlan
        ? "run the workload that it came from"
        : "write long lists of addresses as ranges, such as '10.0.1-4.1-250'",
    );
  }

  private keep(source: SourceFile): SourceFile {
    if (this.sources.push(source) > LIMITS.includes) {
      throw new CompileError("limit", `the workload reads more files than the limit of ${LIMITS.includes}`);
    }
    return source;
  }
}

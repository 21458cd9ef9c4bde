import { closeSync, lstatSync, mkdirSync, openSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { errorCode, errorMessage } from "../../support/user-error.js";

/** What a result folder holds. */
export const FILES = {
  plan: "plan.json",
  workload: "workload",
  journal: "journal.jsonl",
  result: "result.json",
  histograms: "latency.hlog",
  samples: "samples.csv",
  report: "report.html",
};

const CAUSES: Record<string, string> = {
  ENOSPC: "the disk is full",
  EDQUOT: "the disk quota is used up",
  EFBIG: "the file has reached the size limit",
  EACCES: "permission is denied",
  EPERM: "permission is denied",
  EROFS: "the file system is read-only",
  ENOTDIR: "part of the path is a file, not a folder",
  EEXIST: "part of the path is a file, not a folder",
  EISDIR: "it is a folder",
  ENOENT: "there is no such file or folder",
  ENAMETOOLONG: "the name is too long",
  EMFILE: "the process is out of file descriptors",
};

/** Words a failed file operation. Any other error is a bug, and is thrown on. */
export function fileProblem(error: unknown): string {
  if (!(error instanceof Error && "syscall" in error)) throw error;
  return CAUSES[errorCode(error) ?? ""] ?? errorMessage(error);
}

/** Makes a folder and its missing parents, and gives those that it made, outermost first. */
export function makeFolders(path: string): string[] {
  // Node's own recursive mkdir never returns for a path under /proc.
  const parent = dirname(path);
  const isThere = parent === path || lstatSync(parent, { throwIfNoEntry: false });
  const made = isThere ? [] : makeFolders(parent);
  try {
    mkdirSync(path);
    return [...made, path];
  } catch (error) {
    if (errorCode(error) === "EEXIST") return made;
    throw error;
  }
}

/** A reader finds the old file or the whole new one. Content in pieces is never held whole. */
export function writeAtomically(path: string, content: string | Iterable<string>): void {
  makeFolders(dirname(path));
  // A device, pipe or link, such as /dev/stdout, is written through and never replaced.
  const replaceable = lstatSync(path, { throwIfNoEntry: false })?.isFile() ?? true;
  const draft = replaceable ? `${path}.${process.pid}.tmp` : path;
  const file = openSync(draft, "w");
  try {
    for (const piece of typeof content === "string" ? [content] : content) writeFileSync(file, piece);
    if (replaceable) renameSync(draft, path);
  } finally {
    closeSync(file);
    if (replaceable) rmSync(draft, { force: true });
  }
}

export function jsonText(value: unknown): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}

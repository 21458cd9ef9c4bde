import { closeSync, openSync, readSync } from "node:fs";
import { StringDecoder } from "node:string_decoder";
import type { JournalRecord } from "../../results/journal.js";
import { UserError } from "../../support/user-error.js";

function* readLines(path: string): Generator<string> {
  const file = openSync(path, "r");
  try {
    const buffer = Buffer.allocUnsafe(1 << 20);
    const decoder = new StringDecoder();
    let rest = "";
    for (let size; (size = readSync(file, buffer)) > 0;) {
      const lines = (rest + decoder.write(buffer.subarray(0, size))).split("\n");
      rest = lines.pop()!;
      yield* lines;
    }
    yield rest;
  } finally {
    closeSync(file);
  }
}

function parseRecord(line: string): JournalRecord | undefined {
  try {
    const record = JSON.parse(line) as JournalRecord;
    return typeof record.type === "string" ? record : undefined;
  } catch {
    return undefined;
  }
}

export function damagedJournal(path: string, line: number): UserError {
  return new UserError(
    `${path}:${line}: this line is not a journal record`,
    "restore the file, or delete the lines from this one on to report the run up to there",
  );
}

/** Streams a journal's records with their line numbers. Only the last line may be torn, as a kill leaves it. */
export function* readJournal(path: string): Generator<{ record: JournalRecord; line: number }> {
  let line = 0;
  let torn: number | undefined;
  for (const text of readLines(path)) {
    line++;
    if (text.trim() === "") continue;
    if (torn !== undefined) throw damagedJournal(path, torn);
    const record = parseRecord(text);
    if (record) yield { record, line };
    else torn = line;
  }
}

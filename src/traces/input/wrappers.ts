// Docker, journald and log shippers put each line of a log into one field of a JSON record.
import { spells } from "../fields/roles.js";
import { isUrl } from "../fields/value-shapes.js";
import { isRecord, parseJson, type LogRecord } from "../readers/record-reader.js";
import type { Bytes } from "./bytes.js";
import { Chunk } from "./chunks.js";

const LINE_FIELDS = ["log", "MESSAGE", "message", "textPayload", "_raw", "line", "msg"];
const SAMPLE_LINES = 200;

/** Lines keep their numbers, and one that is not wrapped stays as it is. */
export async function* unwrapped(chunks: Bytes): Bytes {
  let field: string | null | undefined;
  for await (const chunk of chunks) {
    if (field === undefined) field = wrappingField(new Chunk(chunk).lines(0, SAMPLE_LINES));
    if (field === null) yield chunk;
    else {
      const lines = new Chunk(chunk)
        .lines(0, Infinity)
        .map((line) => `${lineIn(recordOf(line), field!) ?? line}\n`);
      yield Buffer.from(lines.join(""));
    }
  }
}

function recordOf(line: string): LogRecord | null {
  return line.startsWith("{") ? parseJson(line) : null;
}

function lineIn(record: LogRecord | null, field: string): string | undefined {
  const line = record?.[field];
  return typeof line === "string" ? line.replace(/[\r\n]+/g, " ").trimEnd() : undefined;
}

function wrappingField(lines: string[]): string | null {
  const records = lines.map(recordOf).filter((record) => record !== null);
  // A server's first lines are often about its start, so these two are known by their own fields.
  if (records.some((record) => "log" in record && "stream" in record)) return "log";
  if (records.some((record) => "__REALTIME_TIMESTAMP" in record && !hasUrl(record))) return "MESSAGE";
  if (records.some((record) => hasUrl(record))) return null;
  const holdsRequests = (field: string): boolean =>
    records.some((record) => /\b(GET|HEAD|POST)\b.{0,200}\//.test(lineIn(record, field) ?? ""));
  return LINE_FIELDS.find(holdsRequests) ?? null;
}

function hasUrl(record: LogRecord, outer = ""): boolean {
  return Object.entries(record).some(([key, value]) =>
    isRecord(value)
      ? outer.length < 100 && hasUrl(value, `${outer}${key}.`)
      : typeof value === "string" && isUrl(value.replace(/^[A-Z]+ /, "")) && spells("url", outer + key),
  );
}

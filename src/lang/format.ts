import { isUtf8 } from "node:buffer";
import { resolve } from "node:path";
import { encodingOf } from "../support/text.js";
import { decode } from "./decode.js";
import { CompileError, type Diagnostic } from "./diagnostics.js";
import { SourceFiles } from "./files.js";
import { layOut, type TextChange } from "./layout.js";
import { scanTokens } from "./lexer.js";
import { parseFile } from "./parser.js";
import * as T from "./tokens.js";

/** The changes that format a text. With syntax errors, there are none. */
export function formatText(text: string, name: string): { changes: TextChange[]; errors: Diagnostic[] } {
  const errors = syntaxErrors(text.replace(/\p{Surrogate}/gu, "\ufffd"), name);
  return { changes: errors.length > 0 ? [] : layOut(text), errors };
}

/** The same for a file's bytes, which come back in their own encoding. */
export function formatFile(bytes: Buffer, name: string): { formatted: Buffer; errors: Diagnostic[] } {
  const { text, encode } = decodeExactly(bytes, name);
  const { changes, errors } = formatText(text, name);
  return { formatted: encode(applyChanges(text, changes)), errors };
}

/** The changes must be in order, and must not overlap. */
export function applyChanges(text: string, changes: TextChange[]): string {
  const parts = changes.map(
    (change, at) => text.slice(changes[at - 1]?.end ?? 0, change.start) + change.text,
  );
  return parts.join("") + text.slice(changes.at(-1)?.end ?? 0);
}

/** A file is sound if it parses with its includes, or alone: those may be missing, or have errors of their own. */
function syntaxErrors(text: string, name: string): Diagnostic[] {
  const parse = (body: string): { errors: Diagnostic[]; read: string } => {
    const files = new SourceFiles([], (path) => (path === resolve(name) ? body : undefined));
    const errors = parseFile(name, files).diagnostics.filter(({ severity }) => severity === "error");
    return { errors, read: files.sources[0]?.text ?? "" };
  };
  const { errors, read } = parse(text);
  if (errors.length === 0 || !/#[ \t]*include/.test(read)) return errors;
  const blanks = scanTokens(read)
    .filter(({ tokenType }) => tokenType === T.Include)
    .map(({ startOffset: start, image }) => ({
      start,
      end: start + image.length,
      text: " ".repeat(image.length),
    }));
  return parse(applyChanges(read, blanks)).errors;
}

/** A file's text with nothing evened out, and the way back to the same bytes. */
export function decodeExactly(
  bytes: Buffer,
  name: string,
): { text: string; encode: (text: string) => Buffer } {
  // This refuses what is not text.
  decode(bytes, name);
  const encoding = encodingOf(bytes);
  if (encoding !== "utf-8") {
    if (bytes.length % 2 === 1)
      throw new CompileError(
        "unreadable",
        `${name} ends in the middle of a character`,
        "save it again, in UTF-8",
      );
    const ordered = (units: Buffer): Buffer =>
      encoding === "utf-16be" ? Buffer.from(units).swap16() : units;
    return {
      text: ordered(bytes).toString("utf16le"),
      encode: (text) => ordered(Buffer.from(text, "utf16le")),
    };
  }
  // Each byte that is not UTF-8 travels as a lone surrogate, which no valid text holds.
  const text = bytes.toString("latin1").replace(/[\x80-\xff]+/g, (run) => {
    const raw = Buffer.from(run, "latin1");
    return isUtf8(raw)
      ? raw.toString()
      : run.replace(/./g, (byte) => String.fromCharCode(0xdc00 + byte.charCodeAt(0)));
  });
  const encode = (changed: string): Buffer =>
    Buffer.concat(
      changed
        .split(/(\p{Surrogate}+)/u)
        .map((part, at) => Buffer.from(part, at % 2 === 1 ? "latin1" : "utf8")),
    );
  return { text, encode };
}

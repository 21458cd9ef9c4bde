import { encodingOf } from "../support/text.js";
import { CompileError } from "./diagnostics.js";

/** Reads UTF-8, or UTF-16 after its byte-order mark. Other bytes become U+FFFD, which only a comment may hold. */
export function decode(bytes: Buffer, name: string): string {
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes);
  if (text.includes("\0"))
    throw new CompileError("unreadable", `${name} is not text in UTF-8`, "save it as plain text in UTF-8");
  return normalize(text);
}

export const LINE_END = /\r\r\n|\r\n?|\n/g;

/** Evens out what differs between editors and means the same. */
export function normalize(text: string): string {
  const body = text.endsWith("\x1a") ? text.slice(0, -1) : text;
  return body
    .replace(/^\ufeff+/, "")
    .replace(LINE_END, "\n")
    .replace(/[\u00a0\u2007\u202f]/g, " ");
}

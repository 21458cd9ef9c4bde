import { isUtf8 } from "node:buffer";
import { CompileError } from "./diagnostics.js";

/** Text from bytes as editors save them: UTF-8, UTF-16 or UTF-32 with or without a mark, else Windows-1252. */
export function decode(bytes: Buffer, name: string): { text: string; guessed: boolean } {
  const unicode = decodeUnicode(bytes);
  const text = unicode === undefined ? decodeLatin1(bytes) : unicode;
  if (text === null || text.includes("\0")) {
    throw new CompileError("unreadable", `${name} is not a text file`, "save it as plain text in UTF-8");
  }
  return { text: normalize(text), guessed: unicode === undefined || text.includes("\ufffd") };
}

/** Evens out what differs between editors and means the same. */
export function normalize(text: string): string {
  const body = text.endsWith("\x1a") ? text.slice(0, -1) : text;
  return body
    .replace(/^\ufeff+/, "")
    .replace(/\r\r\n|\r\n?/g, "\n")
    .replace(/[\u00a0\u2007\u202f]/g, " ");
}

/** Undefined if the bytes are in no Unicode encoding, and null if they are broken in one. */
function decodeUnicode(bytes: Buffer): string | null | undefined {
  const head = bytes.toString("hex", 0, 4);
  if (/^(fffe0000|..000000)/.test(head)) return decodeUtf32(bytes, "readUInt32LE");
  if (/^(0000feff|000000)/.test(head)) return decodeUtf32(bytes, "readUInt32BE");
  if (/^(fffe|..00)/.test(head)) return new TextDecoder("utf-16le").decode(bytes);
  if (/^(feff|00)/.test(head)) return new TextDecoder("utf-16be").decode(bytes);
  return isUtf8(bytes) || head.startsWith("efbbbf") ? bytes.toString("utf8") : undefined;
}

function decodeLatin1(bytes: Buffer): string {
  // Of the range where Windows-1252 and Latin-1 differ, only quotes and dashes matter to a diagnostic.
  return bytes.toString("latin1").replace(/[\x91-\x97]/g, (char) => "‘’“”•–—"[char.charCodeAt(0) - 0x91]!);
}

function decodeUtf32(bytes: Buffer, read: "readUInt32LE" | "readUInt32BE"): string | null {
  let text = "";
  for (let at = 0; at + 4 <= bytes.length; at += 4) {
    const point = bytes[read](at);
    if (point > 0x10ffff) return null;
    text += String.fromCodePoint(point);
  }
  return text;
}

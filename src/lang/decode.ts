import { isUtf8 } from "node:buffer";
import { Problem } from "./diagnostics.js";

/** Text from bytes as editors save them: UTF-8, UTF-16 or UTF-32 with or without a mark, else Windows-1252. */
export function decode(bytes: Buffer, name: string): string {
  const text = decodeBytes(bytes);
  if (text === null || text.includes("\0")) {
    throw new Problem("unreadable", `${name} is not a text file`, "save it as plain text in UTF-8");
  }
  return normalize(text);
}

/** Evens out what differs between editors and means the same. */
export function normalize(text: string): string {
  const body = text.endsWith("\x1a") ? text.slice(0, -1) : text;
  return body
    .replace(/^\ufeff+/, "")
    .replace(/\r\r\n|\r\n?/g, "\n")
    .replace(/[\u00a0\u2007\u202f]/g, " ");
}

function decodeBytes(bytes: Buffer): string | null {
  const head = bytes.toString("hex", 0, 4);
  if (/^(fffe0000|..000000)/.test(head)) return decodeUtf32(bytes, "readUInt32LE");
  if (/^(0000feff|000000)/.test(head)) return decodeUtf32(bytes, "readUInt32BE");
  if (/^(fffe|..00)/.test(head)) return new TextDecoder("utf-16le").decode(bytes);
  if (/^(feff|00)/.test(head)) return new TextDecoder("utf-16be").decode(bytes);
  if (isUtf8(bytes) || head.startsWith("efbbbf")) return bytes.toString("utf8");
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

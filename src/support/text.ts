// Text from a proxy or a workload stays text wherever it is shown.

/** Controls other than tab and newline, overrides of the writing direction, and what XML cannot hold. */
const UNPRINTABLE = /(?![\t\n])[\p{Cc}\p{Cs}\p{Bidi_Control}\ufffe\uffff]/gu;

/** Spells out the characters that could move a cursor or reorder a line. */
export function printable(text: string): string {
  return text.replaceAll("\r\n", "\n").replace(UNPRINTABLE, (character) => {
    const hex = character.charCodeAt(0).toString(16);
    return hex.length <= 2 ? `\\x${hex.padStart(2, "0")}` : `\\u${hex.padStart(4, "0")}`;
  });
}

export function oneLine(text: string): string {
  return printable(text).replace(/[\t\n]+/g, " ");
}

/** For the content or a quoted attribute of HTML or XML. */
export function escapeMarkup(text: string): string {
  return printable(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

/** The start of some received text, made safe to print. */
export function excerpt(text: string): string {
  return JSON.stringify(text.slice(0, 60)).replace(/[^ -~]/g, "?");
}

/** Text as the `%XX` escapes of its UTF-8 bytes. */
export function percentEncode(text: string): string {
  return Buffer.from(text).toString("hex").toUpperCase().replace(/../g, "%$&");
}

/** Whether the bytes from `start` on are `text` in Latin-1. Beyond some length, a call into Node is quicker than a loop. */
export function standsAt(text: string, bytes: Buffer, start: number): boolean {
  if (text.length > 36) return bytes.toString("latin1", start, start + text.length) === text;
  for (let at = 0; at < text.length; at++) if (bytes[start + at] !== text.charCodeAt(at)) return false;
  return true;
}

/** A file is UTF-8, unless it starts with the byte-order mark of UTF-16. */
export function encodingOf(start: Buffer): "utf-8" | "utf-16le" | "utf-16be" {
  const mark = start.toString("hex", 0, 2);
  return mark === "fffe" ? "utf-16le" : mark === "feff" ? "utf-16be" : "utf-8";
}

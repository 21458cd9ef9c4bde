import { percentEncode } from "../../support/text.js";
import type { TraceEntry } from "../trace-entry.js";

/**
 * Reads one line. It gives a request, or why the line is skipped, or null if there is nothing to
 * say of it. It throws a `UserError` if going on would be a guess.
 */
export type LineReader = (line: string) => TraceEntry | string | null;

/** Spaces, control characters and other alphabets are escaped, so that any URL is fit to send. */
export function escapeUrl(url: string): string {
  return url.replace(/[^!-~]+/g, percentEncode);
}

export function isUrl(text: string): boolean {
  return /^(\/|https?:\/\/[^/])/i.test(text);
}

/** A value from the file, made safe to show. */
export function shown(value: string): string {
  return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}...` : value);
}

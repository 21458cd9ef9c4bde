import { printable } from "../support/text.js";

/** A value from the file, made safe to show. */
export function shown(value: string, longest = 60): string {
  return printable(JSON.stringify(value.length > longest ? `${value.slice(0, longest)}...` : value));
}

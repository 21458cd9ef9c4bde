// Text as a terminal shows it: a CJK character or an emoji takes two columns, an accent or a colour none.
import { stripVTControlCharacters } from "node:util";
import type stringWidth from "string-width";
import { loadOnDemand, packagePath } from "./package.js";

/** Nearly all text is like this. The library takes 40 ms to load, so it is left until other text turns up. */
const ONE_COLUMN_EACH = /^[ -~]*$/;

let measure: typeof stringWidth | undefined;

export function textWidth(text: string): number {
  const plain = stripVTControlCharacters(text);
  if (ONE_COLUMN_EACH.test(plain)) return plain.length;
  measure ??= loadOnDemand<{ default: typeof stringWidth }>(packagePath("dist", "string-width.cjs")).default;
  return measure(plain);
}

export function padToWidth(text: string, width: number, align: "left" | "right" = "left"): string {
  const padding = " ".repeat(Math.max(0, width - textWidth(text)));
  return align === "left" ? text + padding : padding + text;
}

/** The longest start of an uncoloured text that fits. No character is split. */
export function cutToWidth(text: string, width: number): string {
  if (textWidth(text) <= width) return text;
  let used = 0;
  for (const { segment, index } of new Intl.Segmenter().segment(text)) {
    used += textWidth(segment);
    if (used > width) return text.slice(0, index);
  }
  return text;
}

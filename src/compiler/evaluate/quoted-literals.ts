import { CompileError } from "../../lang/diagnostics.js";
import type { Span } from "../../lang/source.js";
import { addressLiteral } from "./address-literals.js";
import { splitAtRanges, combinations } from "./ranges.js";
import { emptyRecord, listOf, numberValue, stringValue, withField, type Value } from "./values.js";

export function stringLiteral(raw: string): Value {
  const pieces = splitAtRanges(raw);
  return pieces.length === 1
    ? stringValue(pieces[0] as string)
    : listOf(combinations(pieces).map(stringValue));
}

/** What stands in single quotes: a header, a date, an address or a range of addresses. */
export function quotedLiteral(text: string, span: Span): Value {
  const colon = text.indexOf(": ");
  if (colon >= 0) {
    const named = withField(emptyRecord("MimeHeader"), "name", stringValue(text.slice(0, colon)), span);
    return withField(named, "value", stringValue(text.slice(colon + 2)), span);
  }
  return /^\d+\/\d+\//.test(text) ? dateLiteral(text) : addressLiteral(text);
}

function dateLiteral(text: string): Value {
  const match = /^(\d{4})\/(\d\d?)\/(\d\d?)(?: (\d\d?):(\d\d)(?::(\d\d))?)?$/.exec(text) ?? [];
  const [month, day, hour, minute, second] = [2, 3, 4, 5, 6].map((at) => (match[at] ?? "0").padStart(2, "0"));
  const time = Date.parse(`${match[1]}-${month}-${day}T${hour}:${minute}:${second}Z`);
  if (Number.isNaN(time))
    throw new CompileError("bad-value", `'${text}' is not a date`, "write '2014/10/22 10:00:00'");
  return numberValue("time", time / 1000);
}

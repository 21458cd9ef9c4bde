import { isIPv6 } from "node:net";
import { Problem } from "../../lang/diagnostics.js";
import { LIMITS } from "../../lang/limits.js";
import type { Span } from "../../lang/source.js";
import { SIZE_UNITS, TIME_UNITS } from "../../support/quantity.js";
import { closest } from "../../support/suggest.js";
import {
  checkRangeSize,
  emptyRecord,
  listOf,
  number,
  string,
  withField,
  type AddressValue,
  type NumberValue,
  type Value,
} from "./values.js";

export const UNITS: ReadonlyMap<string, { type: "time" | "size"; scale: number }> = new Map([
  ...Object.entries(TIME_UNITS).map(([unit, scale]) => [unit, { type: "time", scale }] as const),
  ...Object.entries(SIZE_UNITS).map(([unit, scale]) => [unit, { type: "size", scale }] as const),
] as [string, { type: "time" | "size"; scale: number }][]);

/** How people spell units elsewhere, in lower case. */
const SPELLINGS: [RegExp, string][] = [
  [/^(b|bytes?)$/, "Byte"],
  [/^(k|ki?b)$/, "KB"],
  [/^mi?b$/, "MB"],
  [/^(g|gi?b)$/, "GB"],
  [/^ti?b$/, "TB"],
  [/^kbits?$/, "Kb"],
  [/^mbits?$/, "Mb"],
  [/^kbps$/, "Kb/sec"],
  [/^mbps$/, "Mb/sec"],
  [/^(secs?|seconds?)$/, "sec"],
  [/^(mins?|minutes?)$/, "min"],
  [/^(h|hrs?|hours?)$/, "hour"],
  [/^(d|days?)$/, "day"],
  [/^(rps|req|hz)$/, "/sec"],
];

export function likelyUnit(word: string): string | undefined {
  return SPELLINGS.find(([pattern]) => pattern.test(word.toLowerCase()))?.[1] ?? closest(word, UNITS.keys());
}

export function numberLiteral(digits: string, unit: string): NumberValue {
  const amount = Number(digits);
  if (unit === "") return number(/^\d+$/.test(digits) ? "int" : "float", amount);
  if (unit === "%") return number("float", /e/i.test(digits) ? amount / 100 : Number(`${digits}e-2`));
  const known = UNITS.get(unit);
  if (!known) throw unknownUnit(digits, unit);
  if (unit === "bit" && amount % 8 !== 0) {
    throw new Problem("bad-value", `${digits}bit is not a whole number of bytes`, "use a multiple of 8");
  }
  return number(known.type, amount * known.scale);
}

function unknownUnit(digits: string, written: string): Problem {
  const unit = written.trim();
  if (UNITS.has(unit)) {
    return new Problem(
      "unknown-unit",
      `a space parts ${digits} from its unit`,
      `write ${digits}${unit}, with no space`,
    );
  }
  const guess = unit === "m" ? "min" : unit === "M" ? "MB" : likelyUnit(unit);
  const bits = guess && /^[KMG]B$/.test(guess) ? ` ${guess} is bytes and ${guess[0]}b is bits` : "";
  const help = guess
    ? `did you mean ${digits}${guess}?${bits}`
    : `the units are ${[...UNITS.keys()].join(", ")}`;
  return new Problem("unknown-unit", `unknown unit "${unit}"`, help);
}

/** A fixed text, or a run of numbers. */
type Piece = string | { from: number; to: number; radix?: number };

/** Every combination, the rightmost piece varying fastest. */
function combinations(pieces: Piece[]): string[] {
  const runs = pieces.filter((piece) => typeof piece !== "string");
  if (runs.some(({ from, to }) => from > to)) {
    throw new Problem("bad-value", "this range runs backwards", "put the smaller number first");
  }
  const count = runs.reduce((product, { from, to }) => product * (to - from + 1), 1);
  checkRangeSize(Number.isNaN(count) ? Infinity : count);
  if (count * pieces.length > 20 * LIMITS.rangeItems) checkRangeSize(Infinity);
  return pieces.reduce(
    (heads: string[], piece) => {
      if (typeof piece === "string") return heads.map((head) => head + piece);
      const tails = Array.from({ length: piece.to - piece.from + 1 }, (_, at) =>
        (piece.from + at).toString(piece.radix),
      );
      const all: string[] = [];
      for (const head of heads) for (const tail of tails) all.push(head + tail);
      return all;
    },
    [""],
  );
}

/** Splits `u[1-3]x` at its ranges, and drops the backslashes of escapes. */
function bracketPieces(raw: string): Piece[] {
  const pieces: Piece[] = [""];
  for (const [text, escaped, from, to] of raw.matchAll(/\\(.)|\[(\d+)-(\d+)\]|[^\\[]+|./gs)) {
    if (from === undefined) pieces.push((pieces.pop() as string) + (escaped ?? text));
    else pieces.push({ from: Number(from), to: Number(to) }, "");
  }
  return pieces;
}

export function stringLiteral(raw: string): Value {
  const pieces = bracketPieces(raw);
  return pieces.length === 1 ? string(pieces[0] as string) : listOf(combinations(pieces).map(string));
}

/** What stands in single quotes: a header, a date, an address or a range of addresses. */
export function quotedLiteral(text: string, span: Span): Value {
  const colon = text.indexOf(": ");
  if (colon >= 0) {
    const named = withField(emptyRecord("MimeHeader"), "name", string(text.slice(0, colon)), span);
    return withField(named, "value", string(text.slice(colon + 2)), span);
  }
  return /^\d+\/\d+\//.test(text) ? dateLiteral(text) : addressLiteral(text);
}

function dateLiteral(text: string): Value {
  const match = /^(\d{4})\/(\d\d?)\/(\d\d?)(?: (\d\d?):(\d\d)(?::(\d\d))?)?$/.exec(text) ?? [];
  const [month, day, hour, minute, second] = [2, 3, 4, 5, 6].map((at) => (match[at] ?? "0").padStart(2, "0"));
  const time = Date.parse(`${match[1]}-${month}-${day}T${hour}:${minute}:${second}Z`);
  if (Number.isNaN(time))
    throw new Problem("bad-value", `'${text}' is not a date`, "write '2014/10/22 10:00:00'");
  return number("time", time / 1000);
}

const ADDRESS =
  /^(?:([A-Za-z][\w.-]*(?::\d+)?)::)?(\[[\da-fA-F:.-]+\]|[\w.*[\]-]+)(?::(\d+(?:-\d+)?))?(?:\/(\d+))?$/;

function badAddress(text: string, reason: string): Problem {
  const help = `write 'HOST:PORT', such as '10.0.1.1-4:80' or '[::1]:80'; text goes in double quotes`;
  return new Problem("bad-address", `'${text.slice(0, 80)}' is not an address${reason}`, help);
}

export function addressLiteral(text: string): Value {
  const [, iface = null, host, portText, bits] = (text.length < 400 && ADDRESS.exec(text.trim())) || [];
  if (host === undefined) throw badAddress(text, "");
  const run = (part: string, max: number, radix = 10): Piece => {
    const [from = NaN, to = from, extra] = part.split("-").map((end) => parseInt(end, radix));
    if (extra === undefined && from <= max && to <= max) return { from, to, radix };
    throw badAddress(text, `: ${part} is not between 0 and ${max.toString(radix)}`);
  };
  const isV6 = host.includes(":");
  const isV4 = /^[\d.-]+$/.test(host);
  if (isV4 && host.split(".").length !== 4) throw badAddress(text, ": an IPv4 address has four parts");
  let pieces = bracketPieces(host.toLowerCase());
  if (isV4) pieces = host.split(/(\.)/).map((part) => (part === "." ? part : run(part, 255)));
  if (isV6)
    pieces = host
      .slice(1, -1)
      .split(/(:)/)
      .map((part) => (part.includes("-") ? run(part, 0xffff, 16) : part));
  const ports = portText === undefined ? [null] : combinations([run(portText, 65535)]).map(Number);
  const hosts = combinations(pieces);
  checkRangeSize(hosts.length * ports.length);
  const subnet = bits === undefined ? null : Number(bits);
  if (subnet !== null && subnet > (isV6 ? 128 : 32)) throw badAddress(text, `: /${bits} is too many bits`);
  if (isV6 ? !isIPv6(hosts[0]!) : /[[\]]/.test(hosts[0]!)) throw badAddress(text, "");

  const addresses: AddressValue[] = [];
  const isShortest = !isV6 || [hosts[0]!, hosts.at(-1)!].every((name) => shortestIPv6(name) === name);
  for (const name of isShortest ? hosts : hosts.map(shortestIPv6)) {
    for (const port of ports) addresses.push({ kind: "addr", host: name, port, iface, subnet });
  }
  const isRange = (isV4 || isV6 ? host.includes("-") : pieces.length > 1) || portText?.includes("-");
  return isRange ? listOf(addresses) : addresses[0]!;
}

function shortestIPv6(host: string): string {
  return new URL(`http://[${host}]`).hostname.slice(1, -1);
}

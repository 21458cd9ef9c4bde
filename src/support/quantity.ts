import { UserError } from "./user-error.js";

/** PGL's time units, in seconds. */
export const TIME_UNITS: Record<string, number> = {
  msec: 1e-3,
  ms: 1e-3,
  sec: 1,
  s: 1,
  min: 60,
  hour: 3600,
  hr: 3600,
  day: 86_400,
  year: 365 * 86_400,
};

/** PGL's size units, in bytes. A small b is bits. */
export const SIZE_UNITS: Record<string, number> = {
  Byte: 1,
  KB: 2 ** 10,
  MB: 2 ** 20,
  GB: 2 ** 30,
  TB: 2 ** 40,
  bit: 1 / 8,
  Kb: 2 ** 7,
  Mb: 2 ** 17,
  Gb: 2 ** 27,
};

const PER_TIME = Object.entries(TIME_UNITS).map(([unit, seconds]) => [`/${unit}`, 1 / seconds]);

const KINDS = {
  time: { units: { ...TIME_UNITS, us: 1e-6 }, hint: "a time, such as 250ms, 30s or 5min" },
  size: { units: { ...SIZE_UNITS, B: 1, "": 1 }, hint: "a size, such as 64KB, 256MB or 1GB" },
  rate: { units: { ...Object.fromEntries(PER_TIME), "": 1 }, hint: "a rate, such as 500 or 30/min" },
  ratio: { units: { "%": 0.01, "": 1 }, hint: "a share from 0 to 100%, such as 3% or 0.03" },
  count: { units: { "": 1 }, hint: "a whole number, such as 4" },
} satisfies Record<string, { units: Record<string, number>; hint: string }>;

export type QuantityKind = keyof typeof KINDS;

/** Reads a flag's value as seconds, bytes, a rate per second, a 0..1 ratio or a count. */
export function parseQuantity(text: string, kind: QuantityKind, place: string): number {
  const { units, hint }: { units: Record<string, number>; hint: string } = KINDS[kind];
  const [, digits, unit = ""] = /^((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(\S*)$/.exec(text.trim()) ?? [];
  const scale = Object.hasOwn(units, unit) ? units[unit]! : NaN;
  // Twelve digits drop the binary noise of scaling, so that 7% is 0.07.
  const scaled = Number(digits) * scale;
  const value = kind === "size" ? Math.floor(scaled) : scale < 1 ? Number(scaled.toPrecision(12)) : scaled;
  const fits =
    kind === "ratio" ? value <= 1 : kind === "count" ? Number.isSafeInteger(value) : value < Infinity;
  if (!fits) throw new UserError(`${place}: "${text}" is not a valid ${kind}`, `write ${hint}`);
  return value;
}

export function parseSeed(text = "1"): number {
  const seed = parseQuantity(text, "count", "--seed");
  if (seed < 2 ** 32) return seed;
  throw new UserError(`--seed: ${text} is too large`, "give a whole number below 4294967296");
}
export function parsePositive(text: string, kind: QuantityKind, flag: string): number {
  const value = parseQuantity(text, kind, flag);
  if (value > 0) return value;
  throw new UserError(`${flag}: ${text} is too small`, "give a value above 0");
}

// Number.prototype.toString(16) is slow enough to show in a profile of the robots.
const DIGITS = Array.from({ length: 4096 }, (_, value) => value.toString(16).padStart(3, "0"));
const PAIRS = DIGITS.slice(0, 256).map((digits) => digits.slice(1));

/** A 32-bit value as eight digits. */
export function hex8(value: number): string {
  return PAIRS[value >>> 24]! + DIGITS[(value >>> 12) & 4095]! + DIGITS[value & 4095]!;
}

/** A whole number below 2^52 as fourteen digits. */
export function hex14(value: number): string {
  const high = (value / 2 ** 32) | 0;
  return DIGITS[high >>> 12]! + DIGITS[high & 4095]! + hex8(value | 0);
}

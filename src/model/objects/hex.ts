// Number.prototype.toString(16) is slow enough to show in a profile of the robots.
function digit(value: number, shift: number): number {
  const nibble = (value >>> shift) & 15;
  return nibble + 48 + (((9 - nibble) >> 31) & 39);
}

/** A 32-bit value as eight digits. */
export function hex8(value: number): string {
  return String.fromCharCode(
    digit(value, 28),
    digit(value, 24),
    digit(value, 20),
    digit(value, 16),
    digit(value, 12),
    digit(value, 8),
    digit(value, 4),
    digit(value, 0),
  );
}

/** A whole number below 2^52 as fourteen digits. */
export function hex14(value: number): string {
  const high = (value / 2 ** 32) | 0;
  return (
    String.fromCharCode(
      48,
      digit(high, 16),
      digit(high, 12),
      digit(high, 8),
      digit(high, 4),
      digit(high, 0),
    ) + hex8(value | 0)
  );
}

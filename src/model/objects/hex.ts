// Number.prototype.toString(16) is slow enough to show in a profile of the robots. So is joining strings, as
// the result has to be copied before it can be compared. These make each string at once, from character codes.

/** Codes to write a string of this length into, again and again. */
export function codesFor(length: number): number[] {
  return Array.from({ length }, () => 48);
}

/** Writes a 32-bit value as eight digits. */
export function writeHex8(codes: number[], at: number, value: number): void {
  for (let place = 0; place < 8; place++) {
    const nibble = (value >>> (28 - 4 * place)) & 15;
    codes[at + place] = nibble + 48 + (((9 - nibble) >> 31) & 39);
  }
}

const eight = codesFor(8);
const fourteen = codesFor(14);

export function hex8(value: number): string {
  writeHex8(eight, 0, value);
  return String.fromCharCode(...eight);
}

/** A whole number below 2^52 as fourteen digits. */
export function hex14(value: number): string {
  writeHex8(fourteen, 0, ((value / 2 ** 32) & 0xfffff) << 8);
  writeHex8(fourteen, 6, value | 0);
  return String.fromCharCode(...fourteen);
}

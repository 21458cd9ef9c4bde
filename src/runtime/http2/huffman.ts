import { ProtocolError } from "./frames.js";

const END = 256;
const codesOf = (text: string): number[] => [...Buffer.from(text, "latin1")];

/** The code of RFC 7541, appendix B, is canonical, so the length of each symbol's code says all. */
// prettier-ignore
const SYMBOLS_BY_LENGTH: Record<number, number[]> = {
  5: codesOf("012aceiost"),
  6: codesOf(" %-./3456789=A_bdfghlmnpru"),
  7: codesOf(":BCDEFGHIJKLMNOPQRSTUVWYjkqvwxyz"),
  8: codesOf("&*,;XZ"),
  10: codesOf('!"()?'),
  11: codesOf("'+|"),
  12: codesOf("#>"),
  13: codesOf("\0$@[]~"),
  14: codesOf("^}"),
  15: codesOf("<`{"),
  19: [92, 195, 208],
  20: [128, 130, 131, 162, 184, 194, 224, 226],
  21: [153, 161, 167, 172, 176, 177, 179, 209, 216, 217, 227, 229, 230],
  22: [129, 132, 133, 134, 136, 146, 154, 156, 160, 163, 164, 169, 170, 173, 178, 181, 185, 186, 187, 189, 190,
    196, 198, 228, 232, 233],
  23: [1, 135, 137, 138, 139, 140, 141, 143, 147, 149, 150, 151, 152, 155, 157, 158, 165, 166, 168, 174, 175, 180,
    182, 183, 188, 191, 197, 231, 239],
  24: [9, 142, 144, 145, 148, 159, 171, 206, 215, 225, 236, 237],
  25: [199, 207, 234, 235],
  26: [192, 193, 200, 201, 202, 205, 210, 213, 218, 219, 238, 240, 242, 243, 255],
  27: [203, 204, 211, 212, 214, 221, 222, 223, 241, 244, 245, 246, 247, 248, 250, 251, 252, 253, 254],
  28: [2, 3, 4, 5, 6, 7, 8, 11, 12, 14, 15, 16, 17, 18, 19, 20, 21, 23, 24, 25, 26, 27, 28, 29, 30, 31, 127, 220, 249],
  30: [10, 13, 22, END],
};

/** For each inner node, what follows a 0 and a 1: another node, or a symbol with its bits inverted. */
function buildTree(): number[][] {
  const tree = [[0, 0]];
  let code = 0;
  for (let length = 1; length <= 30; length++, code *= 2) {
    for (const symbol of SYMBOLS_BY_LENGTH[length] ?? []) {
      let node = 0;
      for (let bit = length - 1; bit > 0; bit--)
        node = tree[node]![(code >> bit) & 1] ||= tree.push([0, 0]) - 1;
      tree[node]![code++ & 1] = ~symbol;
    }
  }
  return tree;
}

/** A step holds the next node in its low byte, and above that any symbol that ended. */
const enum Step {
  HasSymbol = 1 << 16,
  Invalid = 1 << 17,
  MayEnd = 1 << 18,
}

/** One step for each node and four bits. No code is shorter than five, so a step ends one symbol at most. */
function buildSteps(tree: number[][]): Int32Array {
  // Padding is up to seven ones.
  const endings = [0];
  while (endings.length < 8) endings.push(tree[endings.at(-1)!]![1]!);
  return new Int32Array(16 * tree.length).map((_, at) => {
    let [node, step] = [at >> 4, 0];
    for (let bit = 3; bit >= 0; bit--) {
      node = tree[node]![(at >> bit) & 1]!;
      if (node === ~END) return Step.Invalid;
      if (node < 0) [node, step] = [0, Step.HasSymbol | (~node << 8)];
    }
    return step | node | (endings.includes(node) ? Step.MayEnd : 0);
  });
}

const STEPS = buildSteps(buildTree());

/** Writes the text at `to`, and says where it ends. `out` needs room for 8/5 of the coded bytes. */
export function decodeHuffman(data: Buffer, start: number, end: number, out: Buffer, to: number): number {
  let step: number = Step.MayEnd;
  let seen = 0;
  for (let at = start; at < end; at++) {
    seen |= step = STEPS[((step & 255) << 4) | (data[at]! >> 4)]!;
    if (step & Step.HasSymbol) out[to++] = step >> 8;
    seen |= step = STEPS[((step & 255) << 4) | (data[at]! & 15)]!;
    if (step & Step.HasSymbol) out[to++] = step >> 8;
  }
  if (seen & Step.Invalid || !(step & Step.MayEnd))
    throw new ProtocolError("a header's Huffman code is not valid");
  return to;
}

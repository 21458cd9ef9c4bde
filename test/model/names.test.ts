import { expect, test } from "vitest";
import { hex14, hex8 } from "../../src/model/objects/hex.js";
import { orderIn, xactId, xactIn } from "../../src/model/requests/xact-id.js";

const NUMBERS = [0, 1, 9, 10, 99, 100, 0xabcdef, 2 ** 31 - 1, 2 ** 31, 2 ** 32, 1e15 - 1, 1e15, 2 ** 52 - 1];

test.each(NUMBERS)("%d is written in URLs and ids as JavaScript writes it", (number) => {
  expect(hex14(number)).toBe(number.toString(16).padStart(14, "0"));
  expect(hex8(number)).toBe((number >>> 0).toString(16).padStart(8, "0"));
  for (const [order, mark] of [
    [null, ""],
    ["abort", "-a"],
    ["redirect", "-r"],
  ]) {
    const id = xactId("0123abcd", { xact: number, order });
    expect([id, xactIn(id), orderIn(id)]).toEqual([`0123abcd.${number}${mark}`, number, order]);
  }
});

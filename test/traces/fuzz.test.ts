import fc from "fast-check";
import { expect, test } from "vitest";
import { UserError } from "../../src/support/user-error.js";
import { read } from "./read.js";
import { WITH_HOSTS } from "./samples.js";

const RUNS = Number(process.env.FUZZ_RUNS ?? 150);
const SAMPLES = Object.values(WITH_HOSTS)
  .map(([, content]) => content)
  .filter(({ length }) => length < 5000);
const PIECES = [
  ...'"\\[]{}|,;:=#?%/- \t\n\r\0é',
  "...",
  "1e999",
  "99999999999999999999",
  "-1",
  "__proto__",
  "#Fields: ",
  "time,url\n",
];

/** Either a clear refusal, or entries that keep the promises of their type. */
async function check(content, options) {
  const log = await read(content, options).catch((error) => {
    if (!(error instanceof UserError)) throw error;
  });
  let last = -Infinity;
  for (const { time, path, url, key, size } of log?.entries ?? []) {
    expect(time === null || (Number.isFinite(time) && time >= last)).toBe(true);
    expect(path).toMatch(/^\/[!-~]*$/);
    expect(url).toMatch(/^[!-~]+$/);
    expect(Number.isSafeInteger(key) && (size === null || (Number.isSafeInteger(size) && size >= 0))).toBe(
      true,
    );
    last = time;
  }
}

const holds = (property) => fc.assert(property, { seed: 7, numRuns: RUNS, endOnFailure: true });

test("damaged logs", { timeout: 200 * RUNS }, async () => {
  const edits = fc.array(fc.tuple(fc.nat(2000), fc.nat(12), fc.constantFrom(...PIECES, ...SAMPLES)), {
    maxLength: 6,
  });
  const damage = (text, [place, cut, piece]) =>
    text.slice(0, place % (text.length + 1)) + piece + text.slice((place % (text.length + 1)) + cut);
  await holds(
    fc.asyncProperty(fc.constantFrom(...SAMPLES), edits, (sample, list) =>
      check(list.reduce(damage, sample)),
    ),
  );
});

test("random bytes, alone and after the mark of a packed file", { timeout: 200 * RUNS }, async () => {
  const marks = fc.constantFrom("", "1f8b0800", "28b52ffd", "fffe").map((hex) => Buffer.from(hex, "hex"));
  await holds(
    fc.asyncProperty(marks, fc.uint8Array({ maxLength: 200, size: "max" }), (mark, bytes) =>
      check(Buffer.concat([mark, bytes])),
    ),
  );
});

test("random format strings", { timeout: 200 * RUNS }, async () => {
  const fields = [
    "$request",
    "$uri",
    "$host",
    "$msec",
    "$status",
    "$x",
    "%r",
    "%t",
    "%b",
    "%ru",
    "%ts",
    "%{a}t",
    " ",
    " ... ",
  ];
  const formats = fc.array(fc.constantFrom(...fields, ...fields, ...PIECES), { minLength: 1, maxLength: 8 });
  await holds(
    fc.asyncProperty(fc.constantFrom(...SAMPLES), formats, (sample, parts) =>
      check(sample, { logFormat: parts.join("") }),
    ),
  );
});

// Work that grew with the square of such a line would take minutes, and end in the test's timeout.
test.each([
  " ",
  '"',
  "[",
  "\\",
  '\\"',
  "1",
  "a.",
  "1,",
  '" 200 ',
  ' {"',
  "/",
  "a=",
  "\t",
  '[15/Jun/2024:12:30:07 +0000] "',
])(
  "a very long line of %j",
  async (piece) => {
    const long = piece.repeat(400_000 / piece.length);
    await check(`x${long}x`);
    for (const sample of [SAMPLES[0], "time,url,size\n1,/a,2\n", '{"url":"/a","size":1}\n']) {
      await check(`${sample}${sample.slice(0, -3)}${long}x\n${long}x\n`);
    }
  },
  30_000,
);

test("a line over 1 MB and the zeros of a truncated file cost no request", async () => {
  const { entries, skipped } = await read(`${"\0".repeat(2e6)}/a\n/${"x".repeat(3e6)}\n/b\n`);
  expect(entries.map(({ url }) => url)).toEqual(["/a", "/b"]);
  expect(skipped).toMatchObject([{ cause: "the line is over 1 MB long", firstLines: [2] }]);
});

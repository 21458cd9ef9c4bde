import fc from "fast-check";
import { expect, it } from "vitest";
import { parseDate } from "../../src/http/dates.js";
import { clientHasReply, rangeApplies } from "../../src/http/validators.js";
import { variantKey } from "../../src/http/vary.js";

// The example of RFC 9110, 5.6.7.
const DATE = "Sun, 06 Nov 1994 08:49:37 GMT";
const TIME = 784_111_777;

it("reads every date that JavaScript writes", () => {
  const property = fc.property(fc.integer({ min: -1e9, max: 2e11 }), (time) => {
    expect(parseDate(new Date(time * 1000).toUTCString())).toBe(time);
  });
  fc.assert(property, { seed: 9110, numRuns: 1000 });
});

it.for([
  [DATE, TIME],
  ["Sunday, 06-Nov-94 08:49:37 GMT", TIME],
  ["Sun Nov  6 08:49:37 1994", TIME],
  ["Thu, 31 Nov 1994 08:49:37 GMT", NaN],
  ["Sun, 06 Nov 1994 08:49:37 CET", NaN],
  ["0", NaN],
  ["", NaN],
])("reads the date %j as %d", ([text, time]) => expect(parseDate(text)).toBe(time));

it.for([
  // The weak comparisons of RFC 9110, 8.8.3.2.
  [["If-None-Match", 'W/"1"'], 'W/"1"', true],
  [["If-None-Match", 'W/"1"'], 'W/"2"', false],
  [["If-None-Match", 'W/"1"'], '"1"', true],
  [["If-None-Match", '"1"'], '"1"', true],
  [["If-None-Match", '"0", "a,b"'], '"a,b"', true],
  [["If-None-Match", "*"], '"1"', true],
  [["If-None-Match", '"2"', "If-Modified-Since", DATE], '"1"', false],
  [["If-Modified-Since", DATE], '"1"', true],
  [["If-Modified-Since", DATE.replace(":37", ":36")], '"1"', false],
  [["If-Modified-Since", "2099"], '"1"', false],
  [[], '"1"', false],
])("a client that sends %j has the reply %s: %s", ([request, etag, has]) => {
  expect(clientHasReply(request, ["ETag", etag, "Last-Modified", DATE])).toBe(has);
});

it("applies a range only for a strong tag or the exact date", () => {
  const values = [undefined, '"1"', DATE, 'W/"1"', '"2"', DATE.replace(":37", ":38")];
  expect(values.map((value) => rangeApplies(value, '"1"', TIME))).toEqual([
    true,
    true,
    true,
    false,
    false,
    false,
  ]);
});

it("matches variants whatever their spaces, and tells an empty header from a missing one", () => {
  const key = (...request) => variantKey(["accept"], request);
  expect(key("Accept", "a; q=1, b")).toBe(key("accept", "a;q=1", "Accept", "b"));
  expect(new Set([key(), key("Accept", ""), key("Accept", "a")]).size).toBe(3);
});

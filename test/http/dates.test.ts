import { expect, test } from "vitest";
import { httpDate } from "../../src/http/dates.js";

const byDate = (seconds) => new Date(seconds * 1000).toUTCString();

test("every day of four centuries is written as Date writes it", () => {
  const days = Array.from({ length: 146_097 }, (_, day) => (day - 400) * 86_400 + ((day * 7919) % 86_400));
  expect(days.filter((seconds) => httpDate(seconds) !== byDate(seconds))).toEqual([]);
});

test("dates stop at the year 9999", () => {
  expect(httpDate(Infinity)).toBe("Fri, 31 Dec 9999 23:59:59 GMT");
});

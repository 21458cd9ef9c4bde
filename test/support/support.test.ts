import { createServer } from "node:net";
import { stripVTControlCharacters } from "node:util";
import fc from "fast-check";
import { describe, expect, it, vi } from "vitest";
import { formatAddress, isLocal, parseAddress } from "../../src/support/address.js";
import * as format from "../../src/support/format.js";
import { Heap } from "../../src/support/heap.js";
import { Interrupted, unlessInterrupted } from "../../src/support/interruption.js";
import { listen } from "../../src/support/listen.js";
import { parseQuantity } from "../../src/support/quantity.js";
import { hashText, mix, mixWide, Random, unit } from "../../src/support/random.js";
import { renderTable } from "../../src/support/table.js";

describe("addresses", () => {
  it.each([
    ["cache.example:3128", "cache.example:3128"],
    ["[::1]:80", "[::1]:80"],
    [":81", "127.0.0.1:81"],
    ["82", "127.0.0.1:82"],
  ])("reads %s", (text, written) => expect(formatAddress(parseAddress(text, "--x"))).toBe(written));

  it.each(["", "host", "host:65536", "::1:80", "[1.2.3.4]:80", "http://host:80"])("refuses %j", (text) => {
    expect(() => parseAddress(text, "--x")).toThrow(/^--x: .* is not an address/);
  });

  it("knows this machine's", () => {
    expect(["127.9.9.9", "::1", "localhost", "127.example.org"].map(isLocal)).toEqual([
      true,
      true,
      true,
      false,
    ]);
  });

  it("explains a port in use", async () => {
    const server = createServer();
    const address = await listen(server, { host: "127.0.0.1", port: 0 }, "one", "--x");
    await expect(listen(createServer(), address, "two", "--x")).rejects.toThrow(
      /two cannot listen.*another program/,
    );
    server.close();
  });
});

describe("quantities", () => {
  it.each([
    ["250ms", "time", 0.25],
    ["1.5 min", "time", 90],
    ["1.5KB", "size", 1536],
    ["8Kb", "size", 1024],
    ["30/min", "rate", 0.5],
    ["7%", "ratio", 0.07],
    ["1e3", "count", 1000],
  ])("reads %s", (text, kind, value) => expect(parseQuantity(text, kind, "--x")).toBe(value));

  it.each([
    ["5", "time"],
    ["-1s", "time"],
    ["1e999", "rate"],
    ["101%", "ratio"],
    ["1.5", "count"],
    ["", "count"],
    ["3toString", "size"],
  ])("refuses %j as a %s", (text, kind) =>
    expect(() => parseQuantity(text, kind, "--x")).toThrow(/not a valid/),
  );
});

describe("formats", () => {
  it.each([
    ["formatNumber", 0.001234, "0.00123"],
    ["formatNumber", 12345.6, "12,346"],
    ["formatPercent", 0.5556, "55.6%"],
    ["formatPercent", 103 / 400, "25.8%"],
    ["formatPercent", 1 - 297 / 400, "25.8%"],
    ["formatMs", 1900, "1.9 s"],
    ["formatMs", null, "-"],
    ["formatBytes", 1536, "1.5 KB"],
    ["formatBytes", 0, "0 B"],
    ["formatDuration", 59.7, "1 min"],
    ["formatDuration", 7199, "2 h"],
    ["formatDuration", 9000, "2 h 30 min"],
  ])("%s writes %s as %s", (name, value, text) => expect(format[name](value)).toBe(text));

  it("cuts a wide table into blocks that repeat the first column", () => {
    const columns = [{ title: "name", align: "left" }, { title: "a" }, { title: "b" }];
    const table = (width) => stripVTControlCharacters(renderTable(columns, [["x", "100", "2000"]], width));
    expect(table(15)).toBe("name    a     b\nx     100  2000");
    expect(table(14)).toBe("name    a\nx     100\n\nname     b\nx     2000");
  });
});

it("Heap gives what a sorted list would", () => {
  const agrees = (steps) => {
    const [heap, list] = [new Heap(), []];
    for (const key of steps) {
      if (key !== null) {
        heap.push(key, key);
        list.push(key);
      } else if (list.length > 0) expect(heap.pop()).toBe(list.sort((a, b) => a - b).shift());
      expect([heap.size, heap.firstKey]).toEqual([list.length, Math.min(...list)]);
    }
  };
  fc.assert(fc.property(fc.array(fc.option(fc.nat(50), { freq: 3 }), { size: "medium" }), agrees), {
    seed: 3,
    numRuns: 50,
  });
});

it("one signal interrupts many steps, with no warning from Node", async () => {
  const warn = vi.spyOn(process, "emitWarning");
  const controller = new AbortController();
  const steps = Array.from({ length: 12 }, () => unlessInterrupted(new Promise(() => {}), controller.signal));
  controller.abort();
  await Promise.all(steps.map((step) => expect(step).rejects.toThrow(Interrupted)));
  expect(warn).not.toHaveBeenCalled();
  warn.mockRestore();
});

describe("random numbers", () => {
  const random = new Random(5, 1);
  it.each([
    ["a stream", () => random.next()],
    ["the first draws of neighbouring keys", (at) => new Random(at).next()],
    ["hashes of neighbours", (at) => unit(mix(9, at))],
    ["hashes of high bits", (at) => unit(mixWide(9, at * 2 ** 32))],
    ["hashes of text", (at) => unit(hashText(`/o${at}`))],
  ])("are uniform and independent in pairs: %s", (_, draw) => {
    const cells = Array(100).fill(0);
    for (let at = 0; at < 40_000; at += 2)
      cells[Math.floor(draw(at) * 10) * 10 + Math.floor(draw(at + 1) * 10)]++;
    // 148.2 is the 99.9th percentile of chi-squared with 99 degrees of freedom.
    expect(cells.reduce((sum, count) => sum + (count - 200) ** 2 / 200, 0)).toBeLessThan(148.2);
  });

  it("repeat after a restart, and differ by stream", () => {
    expect(random.restart(5, 1).next()).toBe(new Random(5, 1).next());
    expect(new Random(5, 2).next()).not.toBe(new Random(5, 1).next());
  });
});

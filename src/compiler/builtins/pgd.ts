// Tabular distributions, as .pgd files hold them.
import { CompileError } from "../../lang/diagnostics.js";
import type { SourceFile, Span } from "../../lang/source.js";
import type { TableBin } from "../../plan/plan.js";
import { sumOf } from "../../support/statistics.js";
import { INVALID, type NumberType, type Value } from "../evaluate/values.js";
import type { BuiltinCall } from "./builtin.js";

const NUMBER = String.raw`[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?`;
const ROW = new RegExp(String.raw`^(?:(${NUMBER})|(${NUMBER})?\s*:\s*(${NUMBER}))\s+(\*/)?(${NUMBER})%?$`);

export function tableDistribution(of: NumberType, bins: TableBin[]): Value {
  if (!bins.some(({ weight }) => weight > 0))
    throw new CompileError("bad-table", "the table has no bin with a weight");
  if (
    bins.some(
      ({ min, max, weight }) =>
        !(min <= max && weight >= 0 && Math.abs(min) + Math.abs(max) + weight < 2 ** 53),
    )
  ) {
    throw new CompileError(
      "bad-table",
      "a bin of the table runs backwards, is too large, or has a negative weight",
    );
  }
  return { kind: "distr", of, distribution: { kind: "table", bins } };
}

export function readTable(call: BuiltinCall): Value {
  const { files, reporter } = call.context;
  const source = files.read(files.find(call.string(0), call.span), call.span);
  const [header, ...rows] = contentLines(source);
  const of = /^(size|time|int|float|num|numeric)_distr\s+\S+\s*=\s*\{$/.exec(header?.text ?? "")?.[1];
  if (!header || !of) {
    throw new CompileError(
      "bad-table",
      "a .pgd file starts with its type and name",
      "write: size_distr name = {",
      header?.span,
    );
  }
  if (!/^\};?$/.test(rows.at(-1)?.text ?? "")) {
    throw new CompileError(
      "bad-table",
      "this table is never closed",
      "end the file with a line that holds }",
      header.span,
    );
  }
  const type = (of.startsWith("num") ? "float" : of) as NumberType;
  const asked = call.args.length > 1 ? call.string(1).replace(/_distr$/, "") : type;
  if (asked !== type && [asked, type].some((name) => name === "size" || name === "time")) {
    call.refuse(
      1,
      `${source.name} holds a ${of}_distr, not a ${asked}_distr`,
      `write "${type}", or leave it out`,
    );
  }

  const errors = reporter.errors;
  const bins: TableBin[] = [];
  const remainders: { bin: TableBin; span: Span }[] = [];
  for (const { text, span } of rows.slice(0, -1)) {
    reporter.attempt(span, () => {
      const bin = readBin(text, bins.at(-1));
      bins.push(bin);
      if (text.includes("*/")) remainders.push({ bin, span });
    });
  }
  if (reporter.errors > errors) return INVALID;
  if (remainders[1])
    throw new CompileError(
      "bad-table",
      "only one bin can take the remaining weight",
      undefined,
      remainders[1].span,
    );
  for (const { bin, span } of remainders) {
    bin.weight -= sumOf(bins, (other) => (other === bin ? 0 : other.weight));
    if (bin.weight < -1e-9)
      throw new CompileError("bad-table", "the other weights already exceed this total", undefined, span);
    bin.weight = Math.max(0, bin.weight);
  }
  const sorted = bins.toSorted((a, b) => a.min - b.min || a.max - b.max);
  const overlap = sorted.find((bin, at) => at > 0 && bin.min < sorted[at - 1]!.max);
  if (overlap) {
    const { span } = rows[bins.indexOf(overlap)]!;
    throw new CompileError("bad-table", "this bin overlaps another", "start it where the other ends", span);
  }
  return tableDistribution(type, bins);
}

function contentLines(source: SourceFile): { text: string; span: Span }[] {
  return [...source.text.matchAll(/^([^\S\n]*)([^#\n]*)/gm)].flatMap(({ 1: indent, 2: content, index }) => {
    const text = content!.trim();
    const start = index + indent!.length;
    return text === "" ? [] : [{ text, span: { source, start, end: start + text.length } }];
  });
}

function readBin(text: string, previous: TableBin | undefined): TableBin {
  const [, point, low, high, , weight] = (text.length < 200 && ROW.exec(text)) || [];
  if (weight === undefined) {
    const help = /\d,\d/.test(text)
      ? "write numbers with a decimal point, and no comma"
      : "write a bin (5, 5:10 or :10) and its weight, in bytes or seconds with no unit";
    throw new CompileError("bad-table", "this line is not a bin and a weight", help);
  }
  const next = previous ? previous.max + (previous.min === previous.max ? 1 : 0) : 0;
  const bin = { min: Number(point ?? low ?? next), max: Number(point ?? high), weight: Number(weight) };
  if (bin.min > bin.max)
    throw new CompileError("bad-table", `this bin runs backwards, from ${bin.min} to ${bin.max}`);
  if (bin.weight < 0) throw new CompileError("bad-table", "a weight cannot be negative");
  return bin;
}

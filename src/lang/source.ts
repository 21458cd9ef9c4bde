import { firstAtLeast } from "../support/lists.js";

/** A decoded text, with every line ending turned into LF. */
export interface SourceFile {
  /** What messages call it: a path, or a flag such as `--set`. */
  name: string;
  /** Absolute. Null for text that is not a file. */
  path: string | null;
  text: string;
  includedFrom: Span | null;
  /** For a file that is not PGL: puts advice that is written as PGL into the file's own syntax. */
  rewordAdvice?: (help: string) => string;
}

export interface Span {
  source: SourceFile;
  start: number;
  /** Exclusive. */
  end: number;
}

/** A source for a short text from the command line, whole. */
export function flagSpan(flag: string, text: string): Span {
  return { source: { name: flag, path: null, text, includedFrom: null }, start: 0, end: text.length };
}

export function spanText({ source, start, end }: Span): string {
  return source.text.slice(start, end);
}

/** From the start of one span to the end of another; the first alone if an include lies between. */
export function joinSpans(first: Span, last: Span): Span {
  return first.source === last.source && last.end >= first.start
    ? { source: first.source, start: first.start, end: last.end }
    : first;
}

const lineEnds = new WeakMap<SourceFile, number[]>();

/** Lines and columns count from 1. */
export function locate(source: SourceFile, offset: number): { line: number; column: number } {
  let ends = lineEnds.get(source);
  if (!ends) lineEnds.set(source, (ends = Array.from(source.text.matchAll(/\n/g), ({ index }) => index)));
  const before = firstAtLeast(ends, offset);
  return { line: before + 1, column: offset - (ends[before - 1] ?? -1) };
}

export function lineAround({ text }: SourceFile, offset: number): { start: number; end: number } {
  const end = text.indexOf("\n", offset);
  return { start: offset > 0 ? text.lastIndexOf("\n", offset - 1) + 1 : 0, end: end < 0 ? text.length : end };
}

export function describePosition({ source, start }: Span): string {
  return `${source.name}:${locate(source, start).line}`;
}

/** The comment that follows a statement on its line, or else the comment right above it. */
export function docComment({ source, start, end }: Span): string {
  const after = source.text.slice(end, lineAround(source, end).end).trim();
  const trailing = /^(\/\/|\/\*.*\*\/$)/.test(after) ? [after] : null;
  return (trailing ?? commentAbove(source.text.slice(Math.max(0, start - 2000), start)))
    .map((line) => line.replace(/\*+\/$/, "").replace(/^(\/\/+|\/?\*+)/, ""))
    .map((line) => line.trim())
    .join(" ")
    .trim();
}

function commentAbove(before: string): string[] {
  const lines = before.split("\n").map((line) => line.trim());
  if (lines.pop() !== "") return [];
  if (!lines.at(-1)?.endsWith("*/"))
    return lines.slice(lines.findLastIndex((line) => !line.startsWith("//")) + 1);
  const opening = lines.findLastIndex((line) => line.includes("/*"));
  return lines[opening]?.startsWith("/*") ? lines.slice(opening) : [];
}

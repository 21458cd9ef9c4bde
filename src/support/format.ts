// How figures are written for people, in every command. A figure with no samples is a dash.
const NONE = "-";

/** Making a format takes far longer than using it, and `toLocaleString` makes one at each call. */
function numberFormat(options: Intl.NumberFormatOptions): (value: number) => string {
  let format: Intl.NumberFormat | undefined;
  return (value) => (format ??= new Intl.NumberFormat("en-US", options)).format(value);
}

const BY_DECIMALS = [0, 1, 2].map((maximumFractionDigits) => numberFormat({ maximumFractionDigits }));
const threeDigits = numberFormat({ maximumSignificantDigits: 3 });
const fiveDigits = numberFormat({ maximumSignificantDigits: 5 });

/** About three significant digits, never an exponent. */
export function formatNumber(value: number | null): string {
  if (value === null) return NONE;
  const size = Math.abs(value);
  if (size > 0 && size < 1) return threeDigits(value);
  return BY_DECIMALS[size >= 100 ? 0 : size >= 10 ? 1 : 2]!(value);
}

export function formatCount(count: number | null): string {
  return count === null ? NONE : BY_DECIMALS[0]!(Math.round(count));
}

/** Makes 1 - 0.9 equal to 0.1, so that equal ratios are shown and judged alike. */
export function withoutFloatError(value: number): number {
  return Number(value.toPrecision(13));
}

export function formatPercent(ratio: number | null): string {
  if (ratio === null) return NONE;
  const percent = withoutFloatError(ratio * 100).toFixed(1);
  return `${percent.replace("-0.0", "0.0")}%`;
}

export function formatMs(ms: number | null): string {
  if (ms === null) return NONE;
  return Math.abs(ms) >= 1000 ? `${formatNumber(ms / 1000)} s` : `${formatNumber(ms)} ms`;
}

export function formatBytes(bytes: number | null): string {
  if (bytes === null) return NONE;
  const units = ["B", "KB", "MB", "GB", "TB"];
  // What would round to 1,024 of a unit is 1 of the next.
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(1, bytes * (1024 / 1023.5))) / 10));
  return `${formatNumber(bytes / 1024 ** power)} ${units[power]}`;
}

export function formatDuration(seconds: number | null): string {
  if (seconds === null) return NONE;
  const whole = Math.round(seconds);
  if (whole < 60) return `${formatNumber(seconds)} s`;
  const [large, small, largeUnit, smallUnit] =
    whole < 3600
      ? [Math.floor(whole / 60), whole % 60, "min", "s"]
      : [Math.floor(Math.round(whole / 60) / 60), Math.round(whole / 60) % 60, "h", "min"];
  return `${large} ${largeUnit}${small > 0 ? ` ${small} ${smallUnit}` : ""}`;
}

/** `plural(1, "reply", "replies")` is "1 reply". */
export function plural(count: number, one: string, many = `${one}s`): string {
  return `${formatCount(count)} ${count === 1 ? one : many}`;
}

/** With more digits than tables show, as a value that just misses its limit must not look equal to it. */
export function formatPrecisely(value: number): string {
  return fiveDigits(value);
}

export function wordList(words: string[], type: Intl.ListFormatType = "conjunction"): string {
  return new Intl.ListFormat("en-GB", { type }).format(words);
}

/** A long list ends with the count of the others. */
export function fewOf(names: string[], most = 6): string {
  return wordList(
    names.length > most + 1 ? [...names.slice(0, most), `${names.length - most} others`] : names,
  );
}

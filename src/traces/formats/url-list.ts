import { escapeUrl, type LineReader } from "./format.js";

/** A URL or path, perhaps in quotes or after a method. What follows a space is a remark. */
export const URL_LINE =
  /^(?:([A-Z]{3,7})\s+)?(?:"((?:\/|[Hh][Tt]{2}[Pp][Ss]?:\/\/)[^"]*)"|((?:\/|[Hh][Tt]{2}[Pp][Ss]?:\/\/)\S*))/;

export const readUrlLine: LineReader = (line) => {
  const match = URL_LINE.exec(line);
  if (!match) return "not a URL: it must start with http://, https:// or /";
  const [, method = "GET", quoted, bare] = match;
  // A fragment never leaves the browser.
  const url = escapeUrl((quoted ?? bare!).replace(/#.*/, ""));
  return { time: null, method, url, size: null, cachable: method === "GET" || method === "HEAD" };
};

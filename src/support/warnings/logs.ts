// Reading a log
import { formatBytes, formatCount, formatDuration, formatPercent, plural } from "../format.js";
import { sumOf } from "../statistics.js";

export interface Skipped {
  cause: string;
  count: number;
  firstLines: number[];
}

export const LOG_WARNINGS = {
  /** It counts the lines of a log that were not used, by reason. */
  "lines-skipped": (file: string, unit: string, skipped: Skipped[]) =>
    `skipped ${plural(
      sumOf(skipped, ({ count }) => count),
      unit,
    )} of ${file}:${skipped.map((lines) => listOf(lines, unit)).join(";")}`,
  "lines-not-understood": (share: number, help: string) =>
    `${formatPercent(share)} of its lines were not understood; if they are requests, ${help}`,
  "formats-mixed": (line: number) =>
    `line ${line} is in another format, and each part is read in its own format; to read only one, name it with --log-format`,
  "format-changes": (within: number | null, role: string, field: string, example: string) =>
    `its format seems to change ${within === null ? "before its end" : `within its first ${plural(within, "line")}`}: later lines have the ${role} in ${field} (${example}), which is not read; split the file there and give each part after its own --trace, or name the field with --columns ${role}=FIELD`,
  "field-guessed": (field: string, role: string, flag: string) =>
    `${field} is taken as the ${role}, which is a guess; confirm or change it with ${flag}`,
  "field-ambiguous": (field: string, role: string, rival: string, flag: string, otherFlag: string) =>
    `${field} is taken as the ${role}, but ${rival} could be it too; choose with ${flag} or ${otherFlag}`,
  "columns-guessed": (columns: string) =>
    `its columns are guessed from their values; confirm or correct the guess with --columns ${columns}`,
  "columns-unread": () =>
    "its lines end in numbers, which are not read as columns; if they are columns, name them, such as --columns url=1,size=2",
  "time-may-be-days": (field: string, flag: string) =>
    `${field} is taken as seconds, but could be a spreadsheet's days; say which with ${flag}:s or ${flag}:days`,
  "time-may-be-duration": (field: string, flag: string) =>
    `${field} is taken as the time and the requests are sorted by it, but its values go up and down as durations do; confirm it with ${flag}, or keep the order of the lines with --columns time=none`,
  "status-unread": (field: string) =>
    `${field} does not hold statuses of three digits, so every reply counts as 200; confirm that with --columns status=none, or name another field there`,
  "size-unread": () => "no field is known to hold the size; if one does, name it with --columns size=FIELD",
  "size-unlikely": (field: string, varies: boolean, flag: string) =>
    `${field} is taken as the size, but ${varies ? "it changes in most repeats of a URL, as a duration would" : "it is empty or 0 in every reply with status 200"}; confirm it with ${flag}, name another field there, or give the log's format with --log-format`,
  "two-sizes": (first: string, second: string, column: number, other: string) =>
    `two numbers follow the status, such as ${first} and ${second}, and the first is taken as the size; confirm it with --columns size=${column}, take the second with --columns size=${other}, or give the log's format with --log-format`,
  "host-unread": (field: string, flag: string) =>
    `no field is taken as the host, so equal paths count as one object; if ${field} holds the site, add ${flag}, and otherwise --columns host=none`,
  "header-unread": (field: string, header: string, flag: string, off: string) =>
    `the field ${field} could be ${header}, but its values do not prove that, so it is not read; add ${flag} if it is, and otherwise ${off}`,
  "field-late": (field: string, flag: string) =>
    `${field} is empty in the first lines, so it is not read; move a line that has it to the start of the file, or name it with ${flag}`,
  "count-unread": (field: string, flag: string) =>
    `each row counts as one request; if ${field} says how many requests a row stands for, add ${flag}, and otherwise --columns count=none`,
  "size-fractions": (field: string, flag: string) =>
    `${field} has fractions, and is taken as bytes and rounded; give its unit with ${flag}:B, ${flag}:KB or ${flag}:MB`,
  "host-may-be-client": (field: string, flag: string) =>
    `${field} is taken as the site, but its many values ask for the same paths, as clients do; choose with ${flag} or --columns host=none`,
  "cache-word-unknown": (word: string, flag: string) =>
    `the cache status ${word} is not known, so its lines count as neither hits nor misses; replace it with HIT, MISS or PASS, or accept that with ${flag}`,
  "host-may-be-upstream": (field: string, flag: string) =>
    `${field} is taken as the host, but could be an upstream server; choose with ${flag} or --columns host=none`,
  "query-missing": (field: string) =>
    `${field} has no query, so URLs that differ only in their query count as one object; accept that with --columns query=none`,
  "hostless-requests": (hostless: number, requests: number) =>
    `${formatCount(hostless)} of its ${plural(requests, "request")} name no host, so their objects count apart from those that do; if the host is logged in another field, name it with --columns host=FIELD`,
  "hostless-file": (file: string, other: string) =>
    `${file} names no host and ${other} does, so they share no objects; if that host is a field of its own, --columns host=none leaves it out`,
  "queries-cut": (urls: number) =>
    `Squid cut the query off ${plural(urls, "URL")}, which count as uncachable; set strip_query_terms off in squid.conf`,
  "zoneless-file": (file: string, other: string) =>
    `the times of ${file} name no zone and are taken as UTC; if they are local times, it is merged wrongly with ${other}`,
  "long-span": (seconds: number) =>
    `the log spans ${formatDuration(seconds)}, so a time or its unit may be wrong; give the unit with --columns time=FIELD:ms (or :us, :ns), or ignore the times with --columns time=none`,
  "relative-times": () =>
    "several files count their times from 0, and are played at the same time; to play them one after the other, add --columns time=none",
  "sizes-assumed": (log: string, requests: number, size: number) =>
    `${log} gives no size for ${plural(requests, "request")}; ${formatBytes(size)} is assumed, also for an object that is seen only in 304 replies`,
  "sizes-partial": (log: string, objects: number) =>
    `${log} shows only ranges or cut transfers of ${plural(objects, "object")}, so the size is only what those show, and a cache may need more room; log the Content-Range header to get the full sizes`,
  "never-stored": (log: string, objects: number) =>
    `${log} shows ${plural(objects, "object")} that its cache always missed, even when asked again soon; polyrun takes that to mean uncachable, unless you add --columns cache=none`,
  "private-hits-logged": (log: string, hits: number) =>
    `${log} shows ${plural(hits, "hit")} whose Cache-Control has private or no-store, and polyrun takes those replies as uncachable; either the cache shares private replies, or it rewrites that header for its clients, and then add --columns cache-control=none`,
  "vary-unlogged": (log: string, names: string[]) =>
    `${log} has replies that vary by ${names.join(", ")}, but not those request headers, so all variants count as one and the hit ratio is too high; add the headers to the log format`,
  "param-splits": (names: string[], objects: number, pages: number) =>
    `the parameter ${names[0]} makes ${plural(objects, "object")} of ${formatCount(pages)}, with no change in size; if the origin ignores it, add --ignore-param ${names.join(",")} to see what a cache gains by dropping it`,
  "pattern-unused": (flag: string, pattern: string) =>
    `${flag} ${pattern} fits nothing in the log, so it has no effect`,
};

function listOf({ cause, count, firstLines }: Skipped, unit: string): string {
  const more = count > firstLines.length ? ` and ${formatCount(count - firstLines.length)} more` : "";
  return `\n  ${unit}${count > 1 ? "s" : ""} ${firstLines.join(", ")}${more}: ${cause}`;
}

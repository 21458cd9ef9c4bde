// Workloads and logs that are large in one way, and small in every other.
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Random } from "../../src/support/random.js";
import { SCRATCH } from "./processes.js";

export const repeated = (count: number, text: (at: number) => string, between = "\n"): string =>
  Array.from({ length: count }, (_, at) => text(at)).join(between);

export function written(name: string, text: string): string {
  writeFileSync(join(SCRATCH, name), text);
  return name;
}

const ONE_OF_EACH = {
  contents: 1,
  servers: 1,
  robots: 1,
  phases: 1,
  paths: 0,
  hosts: 0,
  addresses: 1,
  lines: 0,
  includes: 0,
};
export type Counts = Partial<typeof ONE_OF_EACH>;

const addressOf = (at: number): string => `127.${1 + (at >> 16)}.${(at >> 8) & 255}.${at & 255}`;

/** It sends 100 requests a second, for a second. Gives the file's name. */
export function madeWorkload(counts: Counts): string {
  const { servers, robots, phases, paths, hosts, addresses, lines, includes, ...rest } = {
    ...ONE_OF_EACH,
    ...counts,
  };
  const contents = paths || rest.contents;
  const pathOf = (at: number): string => (paths > 0 ? `path = "/shop${at}/{id}?page={1-20}";` : "");
  const list = (count: number, text: (at: number) => string): string => repeated(count, text, ", ");
  const hostList = hosts > 0 ? `hosts = [ ${list(hosts, (at) => `"shop${at}.example"`)} ];` : "";
  const include = (at: number): string => written(`part${at}.pg`, `size part${at} = ${at + 1}KB;\n`);
  return written(
    `${Object.entries(counts).flat().join("-") || "small"}.pg`,
    `${repeated(includes, (at) => `#include "${include(at)}"`)}
int line0 = 0;
${repeated(lines, (at) => `int line${at + 1} = line0 + ${at}; // a comment`)}
${repeated(contents, (at) => `Content c${at} = { kind = "c${at}"; size = exp(${1 + (at % 20)}KB); cachable = 80%; ${pathOf(at)} };`)}
Content[] offered = [ ${list(contents, (at) => `c${at}`)} ];
${repeated(servers, (at) => `Server s${at} = { kind = "s${at}"; contents = offered; addresses = [ '${addressOf(at + 1)}:0' ]; ${hostList} };`)}
addr[] sites = [ ${list(servers, (at) => `s${at}.addresses`)} ];
${repeated(
  robots,
  (at) => `Robot r${at} = {
    kind = "r${at}"; origins = sites; addresses = [ ${list(addresses, (own) => `'${addressOf(own + 1)}'`)} ];
    req_rate = 100/sec / ${robots * addresses}; recurrence = 55%; pop_model = { pop_distr = popUnif(); };
};`,
)}
${repeated(phases, (at) => `Phase p${at} = { name = "p${at}"; goal.duration = 1sec / ${phases}; };`)}
schedule(${list(phases, (at) => `p${at}`)});
use(${list(servers, (at) => `s${at}`)}, ${list(robots, (at) => `r${at}`)});
`,
  );
}

const SMALL_SITE = { lines: 20_000, hosts: 1, params: 1, cookies: 1, patterns: 1 };

/** Letters alone, as a number in a path would be taken for an id. */
const wordOf = (at: number): string => `x${at}`.replace(/\d/g, (digit) => "abcdefghij"[Number(digit)]!);

/** A cache's log with cookies and Cache-Control, and an object for every five lines. Gives the file's name. */
export function madeSiteLog(counts: Partial<typeof SMALL_SITE>): string {
  const name = `${Object.entries(counts).flat().join("-") || "small"}.log`;
  if (existsSync(join(SCRATCH, name))) return name;
  const { lines, hosts, params, cookies, patterns } = { ...SMALL_SITE, ...counts };
  const random = new Random(1);
  const pairOf = (names: number): string =>
    random.next() < 0.3
      ? `${wordOf(Math.floor(random.next() * names))}=${Math.floor(random.next() * 5)}`
      : "";
  const stored = new Set<string>();
  const lineOf = (at: number): string => {
    const object = Math.floor((lines / 5) * random.next() ** 2);
    const [, day, month, year, clock] = new Date(Date.UTC(2024, 5, 15) + 10 * at).toUTCString().split(" ");
    const [query, cookie] = [pairOf(params), pairOf(cookies)];
    const url = `http://${wordOf(object % hosts)}.example/${wordOf(object % patterns)}/${object}.html${query && `?${query}`}`;
    const status = cookie ? "pass" : stored.size === stored.add(url).size ? "hit" : "miss";
    const reply = `200 ${500 + ((object * 37) % 20_000)} "-" "Mozilla/5.0" ${status}`;
    return `192.0.2.${at % 250} - - [${day}/${month}/${year}:${clock} +0000] "GET ${url} HTTP/1.1" ${reply} "${cookie || "-"}" "max-age=86400" "-"\n`;
  };
  return written(name, repeated(lines, lineOf, ""));
}

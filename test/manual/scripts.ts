// The polyrun commands that the manual shows, and a folder with the files that they name.
import { chmodSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { searchWorkload } from "../../src/library/input/find-workload.js";
import { scratch } from "../support/cli.js";
import { blocksOf, PAGES, proseOf } from "./pages.js";

const WORD = /(?:'[^']*'|"[^"]*"|[^\s'"#|&;<>])+/g;
const COMMAND = new RegExp(`^(?:mpirun .*?)?polyrun(?: +${WORD.source})+`, "gm");
/** TLS and other programs' sockets are outside virtual time. */
export const NEEDS_REAL_TIME = /https:|mpirun|curl /;

export const wordsOf = (line) => line.match(WORD).map((word) => word.replace(/'([^']*)'|"([^"]*)"/g, "$1$2"));
/** A sentence may also name a command or a flag, or show a form such as `polyrun report DIR`. */
const isWhole = (line) =>
  /\.pg\b|\.log\b|:\d| schema |\//.test(line) && !/ [A-Z]+\b/.test(line.replace(/'.*'/, ""));

/** The commands of one block share a folder. Each script is run once, though several pages may show it. */
export const scripts = Object.entries(PAGES)
  .flatMap(([page, text]) =>
    [
      ...blocksOf(text, "sh").map((block) => block.replace(/\\\n */g, "").match(COMMAND) ?? []),
      ...[...proseOf(text).matchAll(/`(polyrun [^`]+)`/g)].map(([, line]) => [line].filter(isWhole)),
    ].map((lines) => ({ page, lines, title: lines.join("; ") })),
  )
  .filter(({ title }, at, all) => title && all.findIndex((one) => one.title === title) === at);

const ACCESS_LOG = Array.from({ length: 600 }, (_, at) => {
  const [second, object] = [String(Math.floor(at / 10)).padStart(2, "0"), (at * at) % 97];
  const status = at < 49 ? "MISS" : "HIT";
  return `10.0.0.1 - - [01/Jan/2026:00:00:${second} +0000] "GET /img/${object}.png HTTP/1.1" 200 ${900 + object} "-" "-" ${status}\n`;
}).join("");

/** The reader's own files. A workload that is not bundled is the one that the page shows, or else the README's. */
export function readersFolder({ page, title }) {
  const shown = blocksOf(PAGES[page] + PAGES["README.md"], "pgl").find((text) => /\buse\(/.test(text));
  const own = (title.match(/\w+\.pg/g) ?? []).filter(
    (name) => !searchWorkload(name) && !title.includes(`--out ${name}`),
  );
  const cwd = scratch({
    ...Object.fromEntries(own.map((name) => [name, shown])),
    "access.log": ACCESS_LOG,
    "restart-cache.sh": "#!/bin/sh\n",
  });
  chmodSync(join(cwd, "restart-cache.sh"), 0o755);
  symlinkSync(resolve("examples"), join(cwd, "examples"));
  return cwd;
}

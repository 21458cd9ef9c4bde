// Runs every polyrun command of the manual as it is written. tutorial.test.ts also compares the output of its own.
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer, get } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { ReferenceCache } from "../../src/cache/proxy/reference-cache.js";
import { COMMANDS } from "../../src/cli/command-list.js";
import { start } from "../support/cli.js";
import { relayTo } from "../support/relay.js";
import { useVirtualTime } from "../support/virtual-time.js";
import { NEEDS_REAL_TIME, readersFolder, scripts, wordsOf } from "./scripts.js";

/** Some commands take hours, so one is stopped with Ctrl-C after this much. */
const ENOUGH = { requests: 1000, seconds: 60 };
const host = "127.0.0.1";

// With no distance, best-effort robots would send a million requests in those seconds.
useVirtualTime({ robotsToCache: 5, coordinatorToOrigin: 5 });

/** The ports of the caches that a command tests, in its order. */
const portsIn = (line) => [...line.matchAll(/:(312[89]|608[123])\b/g)].map(([, port]) => Number(port));

async function runAgainstCaches(line, cwd) {
  const caches = [];
  for (const port of portsIn(line)) {
    caches.push(new ReferenceCache({ origins: [{ host, port: 18080 }], policy: "lru", capacity: 2 ** 26 }));
    await caches.at(-1).listen({ host, port });
  }
  const served = () => caches.map(({ counts }) => counts.hits + counts.revalidated + counts.misses);
  // A bake-off begins with a long run that has no cache in it.
  const isBakeoff = line.includes(" bakeoff ");
  const end = performance.now() + (isBakeoff ? 3 : ENOUGH.seconds) * 1000;
  const { child, done } = start(wordsOf(line).slice(1), { cwd });
  let [ended, stopped] = [false, false];
  done.then(() => (ended = true));
  while (!ended && !stopped) {
    await sleep(100);
    stopped = performance.now() > end || (caches.length > 0 && Math.min(...served()) > ENOUGH.requests);
  }
  if (!ended) child.kill("SIGINT");
  const { code, stdout, stderr } = await done;
  expect(stopped ? [0, 130] : [0], `${line}\n${stdout}${stderr}`).toContain(code);
  expect(stdout + stderr).not.toMatch(/^error:|FAILED|INVALID/m);
  for (const requests of served()) expect(requests, line).toBeGreaterThan(isBakeoff ? 0 : 100);
  for (const [, path] of line.matchAll(/--(?:out|csv|junit) (\S+)/g))
    expect(existsSync(join(cwd, path))).toBe(true);
  await Promise.all(caches.map((cache) => cache.close()));
}

/** Each proxy leads to its port of the Collector, and a client asks a site through them. */
async function runLive(line, cwd) {
  portsIn(line).forEach((port, at) => createServer(relayTo(18080 + at)).listen(port, host));
  createServer((_, response) => response.end("a page")).listen(8000, host);
  const { child, done, printed } = start(wordsOf(line).slice(1), { cwd });
  await printed(/:8080/);
  await sleep(2000);
  const [reply] = await once(
    get({ host, port: 8080, path: `http://${host}:8000/`, headers: { host: `${host}:8000` } }),
    "response",
  );
  expect(await text(reply)).toBe("a page");
  await sleep(1000);
  child.kill("SIGINT");
  expect(await done).toMatchObject({ code: 0 });
}

test("the manual shows every command but the one that editors start", () => {
  const shown = scripts.flatMap(({ lines }) => lines.map((line) => wordsOf(line)[1]));
  expect(Object.keys(COMMANDS).filter((name) => !shown.includes(name))).toEqual(["lsp"]);
});

const virtual = scripts.filter(({ title }) => !NEEDS_REAL_TIME.test(title));

test.each(virtual.map((script) => [script.page, script.title, script]))(
  "%s: %s",
  async (_page, _title, script) => {
    const cwd = readersFolder(script);
    const servers = [];
    for (const line of script.lines) {
      if (/^polyrun (origin|proxy) /.test(line)) {
        servers.push(start(wordsOf(line).slice(1), { cwd }));
        await servers.at(-1).printed(/listening/i);
      } else if (line.includes(" --listen ")) await runLive(line, cwd);
      else await runAgainstCaches(line, cwd);
    }
    for (const { child, done } of servers) {
      child.kill("SIGINT");
      expect(await done).toMatchObject({ code: 0 });
    }
  },
);

// `npm run scorecard` runs every drill on the example caches, and writes docs/scorecard.md.
// `-- [DRILL...] [--cache NAME]` prints a part, and writes nothing. `--lanes N` drills run at a time.
// `--keep FILE` saves each outcome as it comes, and runs only what the file lacks.
import { spawnSync } from "node:child_process";
import { appendFileSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { format, resolveConfig } from "prettier";
import type { DrillResult } from "../src/experiments/drills/scorecard.js";
import { KNOWN_CACHES } from "../src/plan/drill.js";
import { RESTARTS } from "../test/support/drill-rig.js";
import { FAMILIES, type Family } from "../test/support/example-cache.js";
import { stockConfig } from "./support/stock.js";
import { chosenDrills, options, runTrials } from "./support/trials.js";

const MEGABYTES = 64;
const DRILLS = chosenOf(
  readdirSync("workloads/drills").map((file) => file.replace(/\.pg$/, "")),
  chosenDrills,
);
const CACHES = chosenOf(Object.keys(FAMILIES) as Family[], options.cache ?? []);
/** Apache httpd takes no purge request. Its tool wants a ? in each URL, and exits with 2 for one that is not stored. */
const HTCACHECLEAN =
  'u=http://$POLYRUN_PURGE_HOST$POLYRUN_PURGE_PATH; case $u in *[?]*) ;; *) u="$u?";; esac; htcacheclean -u nobody -p @DIR@/cache "$u" || [ $? = 2 ]';

const SHORT_TIMEOUT =
  "Only a timeout under the clients' 2 s would end that wait, and it would fail every slower page.";
const PURGE_RACE = "A purge removes only what is stored already, so it cannot reach a fetch under way.";
const ONLY_MEMORY = "It keeps its objects only in the memory of its process.";
const NEVER_STALE = "Its cache never serves a stale reply.";
/** Why a hardened example cannot hold, by the cause of its finding. A skipped drill has its own name as the cause. */
const LIMITS: Record<Family, Record<string, string>> = {
  squid: {
    "no-stale-on-hang": `Squid asks the origin before it serves a stale copy. ${SHORT_TIMEOUT}`,
    "purge-race": PURGE_RACE,
  },
  varnish: {
    "evicted-by-crawl": "It stores each object at its first request, and evicts by LRU alone.",
    "starts-empty": ONLY_MEMORY,
  },
  nginx: { "purge-race": PURGE_RACE },
  trafficserver: {
    "no-stale-on-hang": `Traffic Server asks the origin before it serves a stale copy. ${SHORT_TIMEOUT}`,
  },
  apache: {
    "evicted-by-crawl": "htcacheclean removes the oldest objects, however popular they are.",
    "no-merging": "CacheLock merges refreshes, but not the misses of a cold object.",
    "no-stale-on-hang": `The request that starts a refresh waits for the origin. ${SHORT_TIMEOUT}`,
    "purge-race": PURGE_RACE,
  },
  haproxy: {
    "evicted-by-crawl": "Its cache has one policy, which drops the oldest objects.",
    "no-merging": "Its cache cannot merge requests.",
    "no-stale-on-reset": NEVER_STALE,
    "no-stale-on-hang": NEVER_STALE,
    "no-stale-on-503": NEVER_STALE,
    purge: "Its cache has no purge.",
    "starts-empty": ONLY_MEMORY,
  },
};

function chosenOf<Name extends string>(all: Name[], names: string[]): Name[] {
  const unknown = names.find((name) => !all.includes(name as Name));
  if (unknown !== undefined) throw new Error(`${unknown} is not one of ${all.join(", ")}`);
  return all.filter((name) => names.length === 0 || names.includes(name));
}

function versionOf(cache: Family): string {
  const flag = ["varnish", "trafficserver"].includes(cache) ? "-V" : "-v";
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/usr/local/sbin` };
  const { stdout, stderr } = spawnSync(FAMILIES[cache].program, [flag], { env, encoding: "utf8" });
  const version = /\d+(\.\d+)+/.exec(`${stdout}${stderr}`);
  if (!version) throw new Error(`${FAMILIES[cache].program} is not installed: see .ci/run for the packages`);
  return version[0];
}

const titles = new Map(CACHES.map((cache) => [cache, `${KNOWN_CACHES[cache]} ${versionOf(cache)}`]));

const cellOf = ({ cache, drill }: { cache: string; drill: string }): string => `${drill} on ${cache}`;
const kept = options.keep && existsSync(options.keep) ? readFileSync(options.keep, "utf8").split("\n") : [];
const results = new Map(kept.filter(Boolean).map((line) => JSON.parse(line) as [string, DrillResult]));
const configs = CACHES.flatMap((cache) => [stockConfig(cache), { cache: `${cache}-hardened` }]);
const trials = configs.flatMap((config) =>
  DRILLS.map((drill) => ({
    ...config,
    drill,
    megabytes: MEGABYTES,
    flags: config.cache === "apache-hardened" && drill === "purge" ? ["--purge-command", HTCACHECLEAN] : [],
  })),
);
await runTrials(
  trials.filter((trial) => !results.has(cellOf(trial))),
  ({ trial, result }) => {
    results.set(cellOf(trial), result);
    if (options.keep) appendFileSync(options.keep, `${JSON.stringify([cellOf(trial), result])}\n`);
  },
);

const resultsOf = (family: Family, drill: string): DrillResult[] =>
  [family, `${family}-hardened`].map((cache) => results.get(cellOf({ cache, drill }))!);

const table = (head: string[], rows: string[][]): string =>
  [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
const outcomeOf = ({ outcome }: DrillResult): string => (outcome === "broken" ? "**broken**" : outcome);

function explained(result: DrillResult): string {
  const sentences = result.reasons.map((reason) => {
    const finding = result.findings.find((one) => one.reason === reason);
    const text = reason.replace(/[\\|*_<[]/g, "\\$&");
    if (!finding || finding.outcome === "skipped") return text;
    return `${text} (\`${finding.cause}\`${finding.outcome === "noted" ? ", noted" : ""})`;
  });
  return `${outcomeOf(result)}: ${sentences.join(" ")}`;
}

/** An example that fails for no known reason is a fault of the example, or of the run. */
function limitsOf(cache: Family, { name, outcome, findings }: DrillResult): string {
  if (outcome === "held") return "";
  const causes =
    outcome === "skipped"
      ? [name]
      : findings.filter((one) => one.outcome !== "noted").map(({ cause }) => cause);
  const limits = causes.map((cause) => LIMITS[cache][cause]);
  if (limits.length === 0 || limits.includes(undefined)) {
    console.error(
      `${name} on ${cache}-hardened is ${outcome} (${causes.join(", ")}): mend the example, or add the reason to LIMITS`,
    );
    process.exitCode = 1;
  }
  const known = [...new Set(limits)].filter(Boolean);
  return known.length > 0 ? `\n  - Why it cannot hold: ${known.join(" ")}` : "";
}

const outcomes = table(
  ["Drill", ...titles.values()],
  DRILLS.map((drill) => [
    `\`${drill}\``,
    ...CACHES.map((cache) => [...new Set(resultsOf(cache, drill).map(outcomeOf))].join(" → ")),
  ]),
);

function section(cache: Family): string {
  const items = DRILLS.map((drill) => {
    const [stock, hardened] = resultsOf(cache, drill).map(explained);
    const both = stock === hardened ? `Both, ${stock}` : `Stock, ${stock}\n  - Hardened, ${hardened}`;
    return `- \`${drill}\`\n  - ${both}${limitsOf(cache, resultsOf(cache, drill)[1]!)}`;
  });
  return `## ${titles.get(cache)}\n\nThe configs are in \`bench/stock/${cache}\` of the repository, and in [examples/${cache}](../examples/${cache}). It is restarted as by \`${RESTARTS[cache].manual}\`.\n\n${items.join("\n")}`;
}

const page = `# Scorecard of six caches

<!-- Written by \`npm run scorecard\`. Change bench/scorecard.ts, not this page. -->

These are the outcomes of \`polyrun drill\` on six caches. An arrow leads from the cache's own defaults to its [hardened example](caches.md#six-real-caches), where they differ. They describe these configs and versions, not the best that each cache can do.

${outcomes}

\`broken\` is a wrong answer, and \`degraded\` is costly. \`skipped\` means that the drill could not judge the cache. Each [finding](drills.md#findings) is followed by its cause. One that is noted changes no outcome.

## Method

\`npm run scorecard\` wrote this page on ${new Date().toISOString().slice(0, 10)}, on ${availableParallelism()} cores. It takes about ten minutes, and needs the Debian packages that \`.ci/run\` lists.

- Each drill ran once with its default params, on a newly started cache of ${MEGABYTES} MB. A run in which polyrun lacked CPU was repeated. Up to ${options.lanes} drills ran at a time, so the times are rough.
- "Stock" is the cache's own defaults. Its config sets only addresses, folders, the size and the limit on connections, and turns caching on. "Hardened" is \`examples/run-cache.sh NAME-hardened\`.
- \`restart\` restarts each cache as its manual says. It holds if the cache keeps its objects and is soon back. The requests that fail meanwhile are only noted.
- In \`outage\`, clients give up after 2 s. A cache gets through the hang if it answers without waiting for the origin, or gives up on it sooner. No hardened example has a timeout that short.
- \`purge\` sends \`PURGE\` for each URL. The hardened Apache httpd is purged with \`--purge-command '${HTCACHECLEAN.replace("@DIR@", "DIR")}'\`.

${CACHES.map(section).join("\n\n")}
`;

const path = "docs/scorecard.md";
if (chosenDrills.length > 0 || options.cache) console.log(page);
else writeFileSync(path, await format(page, { ...(await resolveConfig(path)), filepath: path }));

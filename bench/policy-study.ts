// Repeats the study of RANDOM, LRU and LRU-MIN in Assia Benbihi's "RPC-Based Proxy Server".
// Run `npm run build`, then `npx tsx bench/policy-study.ts`. bench/policy-study.md discusses the output.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { Agent, createServer, get, type IncomingMessage } from "node:http";
import { text } from "node:stream/consumers";
import { NO_SLOT } from "../src/support/columns.js";
import { POLICIES } from "../src/cache/policies/names.js";
import { Store } from "../src/cache/store.js";
import type { PolicyName } from "../src/results/simulation-result.js";
import { formatPercent } from "../src/support/format.js";
import { listen } from "../src/support/listen.js";
import { packagePath } from "../src/support/package.js";
import { Random } from "../src/support/random.js";
import { renderTable } from "../src/support/table.js";

const KB = 1024;
const STUDIED: PolicyName[] = ["random", "lru", "lru-min"];
const CAPACITIES = [50, 60, 70, 80, 90, 100];
const LISTS = 200;
const PAGES = 100;
const PASSES = 10;
const ORIGIN_DELAY_MS = 50;
/** The paper's best capacity, at which it measures service time. */
const LIVE_CAPACITY = 70;

interface Page {
  id: number;
  size: number;
}
type Order = "shuffled" | "sorted";

/** Sizes are lognormal, so that there are more small pages than big ones, with a modest spread. */
function makeList(seed: number, order: Order): Page[] {
  const random = new Random(seed);
  const normal = (): number =>
    Math.sqrt(-2 * Math.log(random.next())) * Math.cos(2 * Math.PI * random.next());
  const pages = Array.from({ length: PAGES }, (_, id) => ({
    id,
    size: Math.round(12 * KB * Math.exp(0.6 * normal())),
  }));
  pages.sort((a, b) => a.size - b.size);
  const passes = Array.from({ length: PASSES }, () => pages).flat();
  if (order === "sorted") return passes;
  const drawn = passes.map((page) => ({ page, rank: random.next() }));
  return drawn.sort((a, b) => a.rank - b.rank).map(({ page }) => page);
}

const mean = (values: number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length;

function variance(values: number[]): number {
  const middle = mean(values);
  return mean(values.map((value) => (value - middle) ** 2));
}

/** The paper's measures are the mean and variance, over time, of the hit rate so far. */
function play(list: Page[], policy: PolicyName, capacity: number, seed: number) {
  const store = new Store(POLICIES[policy], capacity * KB, { seed });
  let [hits, hitBytes, bytes] = [0, 0, 0];
  const soFar = list.map(({ id, size }, at) => {
    const slot = store.find(id);
    bytes += size;
    if (slot === NO_SLOT) store.put(id, size);
    else {
      store.use(slot);
      hits++;
      hitBytes += size;
    }
    return hits / (at + 1);
  });
  return { hits, mean: mean(soFar), variance: variance(soFar), byteRate: hitBytes / bytes };
}

function show(title: string, columns: string[], rows: string[][]): void {
  const titles = columns.map((name, at) => ({
    title: name,
    align: at ? ("right" as const) : ("left" as const),
  }));
  console.log(`${title}\n${renderTable(titles, rows)}\n`);
}

function simulated(order: Order): void {
  const lists = Array.from({ length: LISTS }, (_, seed) => makeList(seed, order));
  const runs = STUDIED.map((policy) =>
    CAPACITIES.map((capacity) => lists.map((list, seed) => play(list, policy, capacity, seed))),
  );
  const table = (title: string, cell: (played: ReturnType<typeof play>[]) => string): void =>
    show(
      `${order}: ${title}`,
      ["policy", ...CAPACITIES.map((capacity) => `${capacity} KB`)],
      STUDIED.map((policy, at) => [policy, ...runs[at]!.map(cell)]),
    );
  table("mean hit rate, and its deviation between lists", (played) => {
    const means = played.map((run) => run.mean);
    return `${formatPercent(mean(means))} ± ${(100 * Math.sqrt(variance(means))).toFixed(1)}`;
  });
  table("variance of the hit rate over time", (played) =>
    mean(played.map((run) => run.variance)).toExponential(1),
  );
  table("byte hit rate", (played) => formatPercent(mean(played.map((run) => run.byteRate))));
  if (order === "sorted") return;
  const bestOf = (byCapacity: (typeof runs)[number], list: number): number => {
    const means = byCapacity.map((played) => played[list]!.mean);
    return means.lastIndexOf(Math.max(...means));
  };
  show(
    `${order}: of ${LISTS} lists, those that do best at each capacity`,
    ["policy", ...CAPACITIES.map((capacity) => `${capacity} KB`)],
    STUDIED.map((policy, at) => [
      policy,
      ...CAPACITIES.map((_, capacity) =>
        String(lists.filter((_, list) => bestOf(runs[at]!, list) === capacity).length),
      ),
    ]),
  );
}

async function startProxy(policy: PolicyName, originPort: number) {
  const flags = [
    "--origin",
    `${originPort}`,
    "--listen",
    "0",
    "--policy",
    policy,
    "--capacity",
    `${LIVE_CAPACITY}KB`,
  ];
  const child = spawn(process.execPath, [packagePath("dist", "polyrun.js"), "proxy", ...flags]);
  process.once("exit", () => child.kill());
  const said = String((await once(child.stderr, "data"))[0]);
  const port = Number(/listening on [\d.]+:(\d+)/.exec(said)?.[1]);
  if (!port) throw new Error(`polyrun proxy did not start: ${said}`);
  return { policy, child, port, hits: 0, times: [] as number[] };
}

/** One request at a time. Each request goes to all proxies at once, so noise falls on all alike. */
async function live(): Promise<void> {
  const list = makeList(0, "shuffled");
  const origin = createServer((request, response) => {
    const body = "x".repeat(Number(request.url!.split("/")[2]));
    const headers = { "Cache-Control": "max-age=3600", "X-Xact": request.headers["x-xact"] };
    setTimeout(() => response.writeHead(200, headers).end(body), ORIGIN_DELAY_MS);
  });
  const { host, port } = await listen(origin, { host: "127.0.0.1", port: 0 }, "the origin", "");
  const proxies = await Promise.all(["none" as const, ...STUDIED].map((policy) => startProxy(policy, port)));
  const agent = new Agent({ keepAlive: true });
  for (const [number, { id, size }] of list.entries()) {
    // Whichever is asked last waits longest for a core, so the order rotates.
    const inTurn = proxies.map((_, at) => proxies[(at + number) % proxies.length]!);
    const asked = inTurn.map(async (proxy) => {
      const started = performance.now();
      const request = get({
        host,
        port: proxy.port,
        path: `/${id}/${size}`,
        agent,
        headers: { "X-Xact": number },
      });
      const [reply] = (await once(request, "response")) as [IncomingMessage];
      if ((await text(reply)).length !== size) throw new Error(`${proxy.policy} gave a wrong body`);
      proxy.times.push(performance.now() - started);
      if (reply.headers["x-xact"] !== String(number)) proxy.hits++;
    });
    await Promise.all(asked);
  }
  for (const { child } of proxies) child.kill();
  origin.close();
  show(
    `live, shuffled, ${LIVE_CAPACITY} KB, an origin that takes ${ORIGIN_DELAY_MS} ms`,
    ["policy", "hits", "simulated", "mean service time", "saved"],
    proxies.map(({ policy, hits, times }) => [
      policy,
      String(hits),
      String(play(list, policy, LIVE_CAPACITY, 1).hits),
      `${mean(times).toFixed(2)} ms`,
      formatPercent(1 - mean(times) / mean(proxies[0]!.times)),
    ]),
  );
}

simulated("shuffled");
simulated("sorted");
await live();

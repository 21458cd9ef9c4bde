// The simulator's speed on a workload.
import { resolve } from "node:path";
import { formatCount } from "../src/support/format.js";
import { alternate, type Row } from "./support/rounds.js";

/** In this process, so that start-up is left out, as in the other figures. */
export async function simulateBenchmark(): Promise<Row[]> {
  const { compile, simulate } = (await import(resolve("dist/index.js"))) as typeof import("../src/index.js");
  const { plan } = await compile("workloads/webaxe-1.pg", { params: { peak: 500 } });
  const { rate } = await alternate({
    async rate() {
      const began = performance.now();
      const { results } = await simulate(plan!, { policies: ["lru"], capacities: [64 * 2 ** 20] });
      return results[0]!.requests / ((performance.now() - began) / 1000);
    },
  });
  const value = `${formatCount(rate)} req/s`;
  return [{ measure: "LRU simulated on WebAxe-1", value, target: "at least 1,000,000", met: rate >= 1e6 }];
}

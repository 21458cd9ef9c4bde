// Predicts the hit ratio of a workload, then measures it on the embedded reference cache.
import { fileURLToPath } from "node:url";
import { compile, run, simulate } from "polyrun";

const workload = fileURLToPath(import.meta.resolve("polyrun/workloads/simple.pg"));
const { plan, diagnostics } = await compile(workload, { params: { peak: 300 }, speedup: 4 });
if (!plan) throw new Error(diagnostics.map(({ message }) => message).join("\n"));

const { results } = await simulate(plan, { policies: ["lru"], capacities: [2 ** 30] });
const { verdict, total } = await run(plan);

console.log(`${verdict}: predicted ${results[0].hitRatio.toFixed(2)}, measured ${total.hitRatio.toFixed(2)}`);

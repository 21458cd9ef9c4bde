import chalk from "chalk";
import { expect, it } from "vitest";
import { repeatsAlwaysHit } from "../../src/model/ceiling/repeats-hit.js";
import { describePlan } from "../../src/report/terminal/plan-text.js";
import { planOf } from "../support/pgl.js";

chalk.level = 0;

const textOf = async (more) => {
  const plan = await planOf(`R.recurrence = 50%; ${more}`);
  return describePlan(plan, "site", repeatsAlwaysHit(plan));
};

it("a plan gives the offered hit ratio where every cachable repeat is a hit", async () => {
  expect(await textOf("")).toMatch(/^Offered hit ratio +40.0% in \w+$/m);
});

it.each([
  ["objects expire", "C.max_age = const(1sec); S.contents = [C];"],
  [
    "robots follow different shares of links",
    `Content I = { size = const(1KB); cachable = 80%; };
    C.may_contain = [I]; C.embedded_obj_cnt = const(3); S.contents = [C, I]; S.direct_access = [C];
    R.embed_recur = 100%; Robot B = R; B.embed_recur = 10%; use(B);`,
  ],
])("a plan calls its offered hit ratio an upper bound where %s", async (_, more) => {
  const text = await textOf(more);
  expect(text).toMatch(/Offered hit ratio +up to 40.0% .*upper bound.*polyrun simulate/);
  expect(text).not.toMatch(/(?<!up to )40.0%/);
});

// Does each drill give the same outcome every time, on a good config and on a bad one?
// Run `npm run build`, then `npx tsx bench/drill-repeats.ts [DRILL...] [--runs 10] [--first-port 19000]`.
import { renderTable } from "../src/support/table.js";
import { SIDES } from "../test/support/drill-pairs.js";
import { chosenDrills, options, runTrials } from "./support/trials.js";

const sides = SIDES.filter(({ drill }) => chosenDrills.length === 0 || chosenDrills.includes(drill));
const runs = Number(options.runs);
if (sides.length === 0 || !(runs >= 1)) throw new Error("name bundled drills, and give --runs 1 or more");

const findings = await runTrials(
  Array.from({ length: runs }, () => sides.map((side) => ({ ...side }))).flat(),
);
const rows = sides.map(({ drill, side, cache, edits, outcome }, at) => {
  const own = findings.filter((_, position) => position % sides.length === at);
  const agreed = own.filter(({ result }) => result.outcome === outcome).length;
  if (agreed < runs) process.exitCode = 1;
  const invalid = own.reduce((sum, finding) => sum + finding.invalid, 0);
  return [drill, side, edits ? `${cache}, edited` : cache, outcome, `${agreed} of ${runs}`, String(invalid)];
});
const titles = ["drill", "config", "cache", "expected", "runs", "invalid, and run again"];
console.log(
  renderTable(
    titles.map((title) => ({ title, align: "left" })),
    rows,
    Infinity,
  ),
);

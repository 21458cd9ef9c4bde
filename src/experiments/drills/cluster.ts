// Drills on a cluster. Their criteria are those of one cache, so each node has its turn. Only a purge is about them all.
import { mapCrowds } from "../../plan/incident-times.js";
import type { Plan } from "../../plan/plan.js";
import type { Target } from "../../runtime/config/run-settings.js";
import { nodeCount, nodeNames } from "../../runtime/config/targets.js";
import type { DrillResult } from "./scorecard.js";

/** One run of a drill. */
export interface DrillTurn {
  plan: Plan;
  target: Target;
}

export function turnsOf(plan: Plan, target: Target): DrillTurn[] {
  const nodes = nodeCount(target);
  if (nodes === 1) return [{ plan, target }];
  if (!plan.phases.some(({ incidents }) => incidents?.changes.some(({ purge }) => purge)))
    return target.nodes!.map((node) => ({ plan, target: { ...target, address: node, nodes: [node] } }));
  // A crowd's clients are dealt over the nodes, and each node must get as many as one cache would.
  return [{ plan: mapCrowds(plan, (crowd) => ({ ...crowd, clients: crowd.clients * nodes })), target }];
}

/** `unfinished` is skipped by a problem, which must not hide behind a node that is only costly. */
const WORST_FIRST = ["broken", "unfinished", "degraded", "skipped", "held"];

/** Gives the worst of the nodes' results, and adds to it how each node did. */
export function worstOfNodes(results: DrillResult[], target: Target): DrillResult {
  const rank = ({ outcome, problem }: DrillResult): number =>
    WORST_FIRST.indexOf(problem ? "unfinished" : outcome);
  const worst = results.reduce((found, result) => (rank(result) < rank(found) ? result : found));
  if (results.length === 1 || results.every(({ folder }) => folder === null)) return worst;
  const nodes = nodeNames(target);
  const each = results.map(({ outcome }, node) => `${nodes[node]} ${outcome}`).join(", ");
  worst.reasons.push(
    `The nodes were tried in turn: ${each}. This is the result of ${nodes[results.indexOf(worst)]}.`,
  );
  return worst;
}

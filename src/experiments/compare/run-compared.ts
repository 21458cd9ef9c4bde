import type { Plan } from "../../plan/plan.js";
import type { RunObserver } from "../../results/journal.js";
import type { RunSettings, Target } from "../../runtime/config/run-settings.js";
import { DIRECT } from "../../runtime/config/targets.js";
import { runPlan } from "../../runtime/run.js";

/** Runs a plan against the proxies and, as the reference that paces the run, against the origin itself. */
export async function runCompared(
  plan: Plan,
  proxies: Target[],
  options: Partial<RunSettings>,
  observer: RunObserver,
): Promise<void> {
  await runPlan(
    plan,
    { ...options, targets: [DIRECT, ...proxies], logRequests: true },
    {
      progress: (progress) => observer.progress?.(progress),
      record(record) {
        observer.record(record);
        if (record.type === "start")
          for (const message of pacingWarnings(plan)) observer.record({ type: "warning", message });
      },
    },
  );
}

/** Where a workload reacts to replies, it can follow only one target. */
function pacingWarnings({ robots, phases }: Plan): string[] {
  return [
    robots.some(({ arrivals }) => arrivals.kind === "bestEffort") &&
      "Best-effort robots wait only for the origin's direct reply. So the origin's speed sets the rate, and not the speed of each proxy.",
    phases.some(({ goal }) => goal.fillBytes) &&
      "Fill goals count the direct replies, which are all misses. So the goal is met sooner, and the proxies are filled less than with `polyrun run`.",
  ].filter((warning) => warning !== false);
}

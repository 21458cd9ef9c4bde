// Finds out whether a cache makes a client wait while it refreshes a copy. The probe's object has changed whenever the
// cache asks, so the body that the client gets is the proof, and neither distance nor load can blur it.
import { setTimeout as sleep } from "node:timers/promises";
import { ObjectModel } from "../../model/objects/object-model.js";
import { representationOf } from "../../model/objects/representation.js";
import type { Plan } from "../../plan/plan.js";
import type { Habit } from "../attribution/decide-source.js";
import type { HabitProbe } from "../attribution/refresh-habits.js";
import type { Target } from "../config/run-settings.js";
import type { SendingSetup } from "../config/worker-setup.js";
import { refreshProbePath, type ProbeDirective, type RefreshProbeBody } from "../origin/refresh-probe.js";
import { ProbeClient, randomName } from "./probe-client.js";

/** Several objects show whether the cache always does the same. */
const TRIALS = 5;
/** A cache that counts in whole seconds may keep a copy that lives for one second for two. */
const EXPIRY_MS = 2050;
/** A busy cache may be late with a refresh, so the probe looks for it twice. */
const REFRESH_MS = [200, 1000];
const MOST_BYTES = 1024;

/** Contents with the same directives share one probe. */
export function habitProbeFor(
  setup: SendingSetup & { seed: number },
  target: Target,
  node: number,
): HabitProbe {
  const habits = new Map<string, Promise<Habit>>();
  const probe = async (directives: ProbeDirective[], signal: AbortSignal): Promise<Habit> => {
    const prober = await ProbeClient.create(setup, target, signal, node);
    const trials = Array.from({ length: TRIALS }, () => tryOnce(prober, directives, signal));
    const found = new Set((await Promise.all(trials)).filter((habit) => habit !== "unknown"));
    return found.size > 1 ? "varies" : ([...found][0] ?? "unknown");
  };
  return async (contentType, signal) => {
    const [inWindow, past] = directivesOf(setup.plan, setup.seed, contentType).map((directives) => {
      const key = directives.join();
      // A stopped run, or a body that is not the probe's, leaves the habit unknown.
      if (!habits.has(key))
        habits.set(
          key,
          probe(directives, signal).catch((): Habit => "unknown"),
        );
      return habits.get(key)!;
    });
    return { inWindow: await inWindow!, past: await past! };
  };
}

/** What the content says about stale copies, for a copy within its stale-while-revalidate and for one past that. */
function directivesOf(plan: Plan, seed: number, contentType: number): ProbeDirective[][] {
  const objectModel = new ObjectModel(plan, seed);
  const site = plan.sites.findIndex(({ server }) =>
    plan.servers[server]!.directAccess.some(({ value }) => value === contentType),
  );
  const object = objectModel.object(Math.max(0, site), contentType, 0);
  const control = representationOf(objectModel, object, Date.now() / 1000, true).cacheControl.toLowerCase();
  const common = (
    ["s-maxage=1", "must-revalidate", "proxy-revalidate", "stale-if-error=3600"] as const
  ).filter((directive) => control.includes(directive.split("=")[0]!));
  if (!control.includes("stale-while-revalidate")) return [common, common];
  return [
    [...common, "stale-while-revalidate=3600"],
    [...common, "stale-while-revalidate=0"],
  ];
}

async function tryOnce(
  prober: ProbeClient,
  directives: ProbeDirective[],
  signal: AbortSignal,
): Promise<Habit> {
  const path = refreshProbePath(directives, randomName());
  /** Null without a good reply. `isOwn` says that the body was made for this very request. */
  const get = async (): Promise<(RefreshProbeBody & { isOwn: boolean }) | null> => {
    let sentId = "";
    const { head, body, failure } = await prober.get(prober.site, (id) => ((sentId = id), path), MOST_BYTES);
    if (failure || head?.status !== 200) return null;
    const said = JSON.parse(body) as RefreshProbeBody;
    return { ...said, isOwn: said.id === sentId };
  };
  const startedAt = performance.now();
  const first = await get();
  if (!first) return "unknown";
  const fetchMs = performance.now() - startedAt;
  await sleep(EXPIRY_MS, undefined, { signal });
  const second = await get();
  if (!second) return "unknown";
  if (second.madeAt !== first.madeAt) {
    // A cache that does not store the probe at all says nothing about its habits.
    return second.conditional || (await get())?.madeAt === second.madeAt ? "waits" : "unknown";
  }
  // The old body also comes from a cache that keeps copies for longer than the origin says, and never asked.
  for (const ms of REFRESH_MS) {
    await sleep(fetchMs + ms, undefined, { signal });
    const later = await get();
    if (later?.madeAt !== first.madeAt) return later && !later.isOwn ? "background" : "unknown";
  }
  return "unknown";
}

// Keeps the copies that a replay, or a path without {id}, puts at real URLs from real clients and from later runs.
//
// Each copy varies by a header that names the run, which also holds after a kill and against a rule that sets
// its own lifetime. Each also expires soon after the run, which holds where a cache does not follow that Vary.
// A purge would need a rule that few caches have, and is itself a write.
import { setTimeout as sleep } from "node:timers/promises";
import { TAIL_SECONDS } from "../../model/objects/copy-terms.js";
import { YEAR } from "../../model/objects/representation.js";
import { areaOf, hostAndArea, type LoggedSending } from "../../model/sitemap/logged-lines.js";
import type { Plan } from "../../plan/plan.js";
import { formatDuration } from "../../support/format.js";
import { excerpt } from "../../support/text.js";
import { UserError } from "../../support/user-error.js";
import { warning, type Warn, type Warning } from "../../support/warnings/warning.js";
import type { RunSettings } from "../config/run-settings.js";
import type { CopyLimit, KeptTarget } from "../config/worker-setup.js";
import { PROBE_PATH } from "../origin/protocol.js";
import { machineMicros } from "../timing/clock.js";
import { impossibleHost } from "./host-following.js";
import { namesVariedAt, type Asking, type ObjectProbe, type ProbedUrl } from "./object-probe.js";
import { randomName } from "./probe-client.js";

/** A lifetime is rounded up to a second, and nginx still serves a copy during its last one. */
const ROUNDING_SECONDS = 2;
const LONGEST_WAIT_SECONDS = 120;
const PROBE_SECONDS = 5;
const PLAIN_SECONDS = 2;
/** A cache may store an object only at its second or third request. */
const MOST_ASKED = 4;
const KEEP_COPIES = "or, if it serves no real clients and you empty it before each run, add --keep-copies";
const PATH_PARTS = /^([^?]*)\/[^?]*?(\.\w+)?(\?.*)?$/;

/** A made-up URL that a cache stored. */
interface StoredProbe extends ProbedUrl {
  /** Whether it took the copy with Vary. */
  varies: boolean;
  /** Whether a real client would get that copy. */
  shared: boolean;
  /** Whether a rule on the logged Vary no longer fits once the run's header is added to it. */
  missesRule: boolean;
}

/** Warns of the kinds of URL that do not lead to the origin, and gives the others as `urls`. */
export async function leadingToOrigin(
  probe: ObjectProbe,
  places: ProbedUrl[],
  warn: Warn,
): Promise<Pick<LoggedSending, "ownAreas" | "rewrites"> & { urls: ProbedUrl[] }> {
  const answers = await Promise.all(places.map((place) => probe.ask(besides(place), { seconds: 0 })));
  const lost = places.filter((_, at) => answers[at] === null);
  if (lost.length > 0) warn("paths-lead-elsewhere", probe.label, [...new Set(lost.map(patternOf))]);
  const urls = places.filter((place) => !lost.includes(place));
  const rewrites = await Promise.all(urls.map((url) => probe.rewrittenAt(besides(url))));
  return { urls, ownAreas: lost.map(({ path }) => areaOf(path)), rewrites: [...new Set(rewrites.flat())] };
}

/**
 * Finds what keeps one target's copies to the run, and refuses a target where nothing does. `places` are logged
 * URLs, and a made-up file beside each meets the same rules on folders and extensions. `seconds` is the run's length.
 * `tested` are the places where a probe was stored. Of the others, nothing is known.
 */
export async function limitCopies(
  probe: ObjectProbe,
  places: ProbedUrl[],
  seconds: number,
  signal: AbortSignal | null,
): Promise<{ copies: CopyLimit; extendsVary: boolean; tested: ProbedUrl[] }> {
  const copies = { seconds: Math.min(YEAR, seconds + TAIL_SECONDS), varies: true, shared: false };
  let extendsVary = true;
  const tested: ProbedUrl[] = [];
  // A probe at a real path may itself be kept, so those wait until the made-up files have shown no such rule.
  for (const round of [places.filter(({ apartBy }) => !apartBy), places.filter(({ apartBy }) => apartBy)]) {
    if (signal?.aborted) break;
    const found = await Promise.all(round.map((place) => store(probe, place)));
    const stored = found.flatMap((one) => one ?? []);
    tested.push(...round.filter((_, at) => found[at]));
    copies.varies &&= stored.every(({ varies }) => varies);
    extendsVary &&= !stored.some(({ missesRule }) => missesRule);
    const exposed = stored.filter(({ shared, vary }) => shared || !copies.varies || (vary && !extendsVary));
    if (exposed.length === 0) continue;
    copies.shared = true;
    // A year stands for a run whose end cannot be foreseen.
    if (copies.seconds === YEAR) throw refusal(probe, exposed[0]!, "the run's length is not known");
    await requireExpiry(probe, exposed, signal);
  }
  return { copies, extendsVary, tested };
}

async function requireExpiry(
  probe: ObjectProbe,
  exposed: ProbedUrl[],
  signal: AbortSignal | null,
): Promise<void> {
  // A logged lifetime is played as it is, so the config's grace must end within the run's tail.
  const plain = { seconds: PLAIN_SECONDS, isPlain: true };
  const graced = await Promise.all(
    exposed.map(async (url) => (url.expires ? storedBeside(probe, url, plain) : null)),
  );
  const asked = [...exposed, ...graced.flatMap((url) => url ?? [])];
  await pause(
    (asked.length > exposed.length ? PLAIN_SECONDS + TAIL_SECONDS : PROBE_SECONDS) + ROUNDING_SECONDS,
    signal,
  );
  if (signal?.aborted) return;
  const late = await Promise.all(asked.map((url) => probe.ask(url, { seconds: 0, ofRun: true })));
  const kept = asked[late.indexOf("other")];
  if (kept) throw refusal(probe, kept, "it serves a copy after its lifetime");
}

/** Where the origin is told the host, and a made-up host gets its copy. A rule that joins mirrors would name them. */
export async function hostlessAreas(probe: ObjectProbe, places: ProbedUrl[]): Promise<string[]> {
  const areas = places.map(async (place) => {
    if (place.host === null || !(await probe.passesHost(besides(place)))) return [];
    const url = await storedBeside(probe, place, { seconds: PROBE_SECONDS });
    const copy = url && (await probe.ask({ ...url, host: impossibleHost() }, { seconds: 0, ofRun: true }));
    return copy === "other" ? hostAndArea(place.host, place.path) : [];
  });
  return [...new Set((await Promise.all(areas)).flat())];
}

/** Null if the cache stores nothing there. */
async function store(probe: ObjectProbe, place: ProbedUrl): Promise<StoredProbe | null> {
  for (const varies of [true, false]) {
    const asking = { seconds: PROBE_SECONDS, varies };
    const url = await storedBeside(probe, place, asking);
    if (!url) continue;
    const missesRule = varies && (await missesRuleOnVary(probe, place, url));
    return { ...url, varies, missesRule, shared: (await probe.ask(url, asking)) !== "own" };
  }
  // It would then get no hits there through our headers alone. No copy for a year is risked at a real path.
  if (place.apartBy || !(await storedBeside(probe, place, { seconds: Infinity }))) return null;
  throw new UserError(
    `${probe.label} stores ${patternOf(place)}, but not with must-revalidate and a short lifetime, which keep polyrun's bytes from outliving the run`,
    `let it store such replies; ${KEEP_COPIES}`,
  );
}

/** Whether the cache ignores the logged Vary, but only while that is not extended. `url` has an extended copy. */
async function missesRuleOnVary(probe: ObjectProbe, place: ProbedUrl, url: ProbedUrl): Promise<boolean> {
  const odd = { seconds: 0, ofRun: true, isOdd: true };
  if (namesVariedAt(place).length === 0 || (await probe.ask(url, odd)) !== "own") return false;
  const unextended = await storedBeside(probe, place, { seconds: PROBE_SECONDS });
  return unextended !== null && (await probe.ask(unextended, odd)) === "other";
}

async function storedBeside(probe: ObjectProbe, place: ProbedUrl, asking: Asking): Promise<ProbedUrl | null> {
  const url = besides(place);
  for (let asked = 0; asked < MOST_ASKED; asked++) {
    const copy = await probe.ask(url, { ...asking, ofRun: true });
    if (copy !== "own") return copy && url;
  }
  return null;
}

/**
 * A new URL that meets the same rules. Unless the path must stay, that is a made-up file in the same folder, with the
 * same extension, and with a query if the URL has one.
 */
function besides(url: ProbedUrl): ProbedUrl {
  const { path, apartBy } = url;
  if (apartBy === "host") return { ...url, host: impossibleHost() };
  if (apartBy)
    return { ...url, path: `${path}${path.includes("?") ? "&" : "?"}polyrun-probe=${randomName()}` };
  const [, folder, extension = "", query] = PATH_PARTS.exec(url.path.replace(PROBE_PATH, "/"))!;
  return { ...url, path: folder + PROBE_PATH + randomName() + extension + (query ? "?polyrun=1" : "") };
}

export function patternOf({ path, apartBy }: ProbedUrl): string {
  if (apartBy) return excerpt(path.split("?")[0]!);
  const [, folder, extension = ""] = PATH_PARTS.exec(path.replace(PROBE_PATH, "/"))!;
  return excerpt(`${folder}/*${extension}`);
}

function refusal({ label }: ObjectProbe, url: ProbedUrl, cause: string): UserError {
  return new UserError(
    `${label} would keep polyrun's bytes at your real URLs, such as ${patternOf(url)}, because it does not keep copies apart by Vary, and ${cause}`,
    `let it follow Vary there${url.apartBy ? ", and purge that URL if its key leaves out the host or the query" : ""}; ${KEEP_COPIES}`,
  );
}

/** The longest that a plan can run, if its logs are played within `logSeconds` at full load. */
export function longestRun({ phases }: Plan, logSeconds: number): number {
  const lowest = Math.min(
    ...phases.map(({ factors: { load, population }, latencyControl }) =>
      latencyControl
        ? 0
        : Math.min(1, load.from ?? 1, load.to ?? 1) * Math.min(1, population.from, population.to),
    ),
  );
  const planned = phases.reduce(
    (sum, { goal, waitForWorkingSet }) => sum + (waitForWorkingSet ? Infinity : (goal.seconds ?? Infinity)),
    0,
  );
  return Math.min(planned, lowest > 0 ? logSeconds / lowest : Infinity);
}

/** After the load, waits until the copies that a real client could get have expired. If it cannot, it gives a warning. */
export async function outlastCopies(
  targets: KeptTarget[],
  startedAt: number,
  { note, signal }: Pick<RunSettings, "note" | "signal">,
): Promise<Warning | null> {
  const lifetime = targets.find(({ copies }) => copies?.shared)?.copies!.seconds ?? -Infinity;
  const seconds = lifetime + ROUNDING_SECONDS - (machineMicros() - startedAt) / 1e6;
  if (seconds <= 0) return null;
  const until = Date.now() + seconds * 1000;
  if (seconds <= LONGEST_WAIT_SECONDS && !signal?.aborted) {
    note(`Waiting ${formatDuration(Math.ceil(seconds))} for polyrun's copies in the cache to expire.`);
    await pause(seconds, signal);
    if (!signal?.aborted) return null;
  }
  return warning("copies-left", until);
}

/** It ends early on a signal. */
function pause(seconds: number, signal: AbortSignal | null): Promise<void> {
  return sleep(seconds * 1000, undefined, { signal: signal ?? undefined }).catch(() => {});
}

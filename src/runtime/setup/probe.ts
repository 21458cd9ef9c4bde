import { setTimeout as sleep } from "node:timers/promises";
import type { Head } from "../../http/head.js";
import { HEADER } from "../../http/header-names.js";
import { HOST_PREFIX } from "../../model/objects/virtual-hosts.js";
import { NO_ID } from "../../model/requests/xact-id.js";
import type { KnownCache } from "../../plan/drill.js";
import type { Plan } from "../../plan/plan.js";
import { formatAddress } from "../../support/address.js";
import { Interrupted } from "../../support/interruption.js";
import { UserError } from "../../support/user-error.js";
import type { Warn } from "../../support/warnings/warning.js";
import { PROXY_WAIT_SECONDS, type RunSettings, type Target } from "../config/run-settings.js";
import type { SendingSetup } from "../config/worker-setup.js";
import { FINGERPRINT, fingerprintOf, HEALTHY, originIdIn, originTimeIn } from "../origin/protocol.js";
import { siteNamesFor } from "../robots/site-names.js";
import { followsHost } from "./host-following.js";
import { identifyCache } from "./identify-cache.js";
import { explainFailure, explainRefusal, ProbeError, stillNotReady, waitingNote } from "./probe-advice.js";
import { ProbeClient, type ProbeAnswer } from "./probe-client.js";

/** A proxy that fails now and then is for the run to measure, not for the probe to turn away. */
const ATTEMPTS = 3;
const CLOCK_TOLERANCE_SECONDS = 1;
const RETRY_MS = 250;

export interface ProbeResult {
  /** Seconds by which the origin's wall clock is ahead of ours. */
  originAhead: number;
  /** The id of the origin that answered each node; empty if the target is down. */
  originIds: string[];
  /** Whether X-Xact came back. */
  echoesIds: boolean;
  /** Whether the origin saw the target's User-Agent. */
  passesUserAgent: boolean;
  /** The software that signed the reply, if polyrun knows its settings. */
  cache: KnownCache | null;
}

/** Probes every target. Where several are compared, one that is down is left to collect its errors. */
export async function probeAll(
  setup: SendingSetup,
  options: RunSettings,
  warn: Warn,
  droppedTls = (): boolean => false,
): Promise<ProbeResult[]> {
  const { targets } = setup.routing;
  const answers = await Promise.allSettled(
    targets.map((target) => probeNodes(setup, target, options, droppedTls)),
  );
  for (const target of targets) {
    const isPrefixed = siteNamesFor(setup, target).prefixes.some(Boolean);
    if (isPrefixed && target.mode !== "embedded") warn("hosts-in-paths", target.name, HOST_PREFIX);
  }
  const someAnswered = answers.slice(1).some(({ status }) => status === "fulfilled");
  return answers.map((answer, at): ProbeResult => {
    if (answer.status === "fulfilled") {
      if (Math.abs(answer.value.originAhead) > CLOCK_TOLERANCE_SECONDS)
        warn("clocks-differ", answer.value.originAhead);
      return answer.value;
    }
    const error: unknown = answer.reason;
    if (at === 0 || !someAnswered || options.needsEveryTarget || !(error instanceof ProbeError)) throw error;
    warn("proxy-down", targets[at]!.name, error.message, error.help);
    return { originAhead: 0, originIds: [], echoesIds: false, passesUserAgent: false, cache: null };
  });
}

async function probeNodes(
  setup: SendingSetup,
  target: Target,
  options: RunSettings,
  droppedTls: () => boolean,
): Promise<ProbeResult> {
  const clients = await ProbeClient.forEachNode(setup, target, options.signal);
  const answers = await Promise.allSettled(clients.map((client) => probe(client, options, droppedTls)));
  const results = answers.map((answer) => {
    if (answer.status === "rejected") throw answer.reason;
    return answer.value;
  });
  return {
    originAhead: results[0]!.originAhead,
    originIds: results.flatMap(({ originIds }) => originIds),
    echoesIds: results.every(({ echoesIds }) => echoesIds),
    passesUserAgent: results.every(({ passesUserAgent }) => passesUserAgent),
    cache: results[0]!.cache,
  };
}

/** Sends one request through a target to the origin. If that cannot work, it throws with the likely cause. */
async function probe(
  client: ProbeClient,
  options: RunSettings,
  droppedTls: () => boolean,
): Promise<ProbeResult> {
  const { setup, target, site } = client;
  const place = {
    target,
    hop: formatAddress(client.routeTo(site).addresses[0]!),
    origin: formatAddress(setup.routing.sites[site]!),
    externalOrigin: options.externalOrigin,
    source: client.robotSource(),
    hasCredentials: client.credentials !== null,
    droppedTls,
  };
  const waitSeconds = options.proxyWaitSeconds ?? PROXY_WAIT_SECONDS;
  const deadline = performance.now() + waitSeconds * 1000;
  let waiting = false;

  for (let attempt = 1; ; attempt++) {
    if (sendsNames(client) && (await followsHost(client))) client.withholdNames();
    const sentAt = Date.now();
    const answer = await client.greet({ from: place.source });
    const { head, body, failure } = answer;
    const fingerprint = head?.get(FINGERPRINT) ?? new RegExp(`^${FINGERPRINT.text}: (\\w+)`).exec(body)?.[1];
    if (head?.status === 200 && fingerprint !== undefined && fingerprint !== HEALTHY) {
      checkFingerprint(setup.plan, fingerprint, place.origin);
      options.probed?.(head);
      return readAnswer(head, body, sentAt, client.userAgent);
    }
    if (attempt < ATTEMPTS && !failure?.code.endsWith("timeout")) continue;
    const error = head ? explainRefusal(place, head) : explainFailure(place, failure!.code, failure!.detail);
    if (!mayBecomeReady(answer, target, options)) throw error;
    if (performance.now() >= deadline) throw waiting ? stillNotReady(error, waitSeconds) : error;
    if (!waiting) options.note(waitingNote(place, answer, waitSeconds));
    waiting = true;
    await sleep(RETRY_MS);
    if (options.signal?.aborted) throw new Interrupted(`while ${error.message}`, error.help);
  }
}

function sendsNames({ target, names }: ProbeClient): boolean {
  return target.mode === "reverse" && names.hosts.some((host, site) => host !== names.authorities[site]);
}

/** A health check takes some seconds to find the origin. Anything else is waited for only if the user asks. */
function mayBecomeReady(
  { head, failure }: ProbeAnswer,
  { mode }: Target,
  { proxyWaitSeconds }: RunSettings,
): boolean {
  if (mode === "direct" || mode === "embedded") return false;
  if (head) return head.status >= 500 && (mode === "reverse" || proxyWaitSeconds !== null);
  return proxyWaitSeconds !== null && /^(connect-|connection-|timeout)/.test(failure!.code);
}

function checkFingerprint(plan: Plan, fingerprint: string, origin: string): void {
  if (fingerprint === fingerprintOf(plan)) return;
  throw new UserError(
    `the origin that answered for ${origin} was started from a different workload or version of polyrun, so its replies cannot be checked`,
    "restart `polyrun origin` with the same version, the same file and the same params",
  );
}

function readAnswer(head: Head, body: string, sentAt: number, userAgent: string): ProbeResult {
  const echoed = head.get(HEADER.xact);
  // The origin made the reply at some moment of the round trip; only what lies outside that is sure.
  const made = originTimeIn(body);
  const originAhead = made > 0 ? (made - Math.min(Date.now(), Math.max(sentAt, made))) / 1000 : 0;
  const echoesIds = echoed !== undefined && echoed !== NO_ID;
  const originIds = [originIdIn(body) ?? []].flat();
  const signed = identifyCache(head);
  const cache = signed === "cdn" ? null : signed;
  return { originAhead, originIds, echoesIds, passesUserAgent: body.includes(userAgent), cache };
}

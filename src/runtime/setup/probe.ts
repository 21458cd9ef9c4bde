import { randomBytes } from "node:crypto";
import { HEADER } from "../../model/objects/header-names.js";
import { NO_ID } from "../../model/requests/xact-id.js";
import type { Plan } from "../../plan/plan.js";
import { formatAddress } from "../../support/address.js";
import { formatDuration } from "../../support/format.js";
import { UserError } from "../../support/user-error.js";
import { Head } from "../http/head.js";
import { FINGERPRINT, fingerprintOf, PROBE_PATH } from "../origin/protocol.js";
import { authorizationLine } from "../robots/persona.js";
import { Router, type Routing } from "../robots/router.js";
import type { Dialing } from "../transport/dial.js";
import { loadTransport } from "../transport/load-transport.js";
import type { Failure, Transport, WireRequest } from "../transport/transport.js";
import { explainFailure, explainRefusal, ProbeError } from "./probe-advice.js";
import type { RunOptions, Target } from "./run-options.js";

const TIMEOUT_MS = 5000;
/** A proxy that fails now and then is for the run to measure, not for the probe to turn away. */
const ATTEMPTS = 3;
const KEPT_BYTES = 4096;
const CLOCK_TOLERANCE_SECONDS = 1;

interface Answer {
  head: Head | null;
  body: string;
  failure: { code: Failure; detail: string } | null;
}

export interface ProbeResult {
  /** Seconds by which the origin's wall clock is ahead of ours. */
  originAhead: number;
  warnings: string[];
}

/** Probes every target. Where several are compared, one that is down is left to collect its errors. */
export async function probeAll(plan: Plan, routing: Routing, options: RunOptions): Promise<ProbeResult> {
  const { targets } = routing;
  const answers = await Promise.allSettled(targets.map((target) => probe(plan, routing, target, options)));
  const someAnswered = answers.slice(1).some(({ status }) => status === "fulfilled");
  const results = answers.map((answer, at): ProbeResult => {
    if (answer.status === "fulfilled") return answer.value;
    const error: unknown = answer.reason;
    if (at === 0 || !someAnswered || !(error instanceof ProbeError)) throw error;
    return { originAhead: 0, warnings: [`${targets[at]!.name}: ${error.message}; ${error.help}.`] };
  });
  return { originAhead: results[0]!.originAhead, warnings: results.flatMap(({ warnings }) => warnings) };
}

/** Sends one request through a target to the origin. If that cannot work, it throws with the likely cause. */
async function probe(
  plan: Plan,
  routing: Routing,
  target: Target,
  options: RunOptions,
): Promise<ProbeResult> {
  const { client } = options;
  const router = new Router(plan, routing, target, client);
  const transport = await loadTransport(target, client);
  const site = plan.robots[0]?.origins[0]?.value ?? 0;
  const route = router.routeOf(0, 0, site);
  const authorization = route.isProxy
    ? authorizationLine(plan.robots[0]?.credentials[0] ?? target.credentials)
    : "";
  const custom = [...client.headers, ...(plan.robots[0]?.headers ?? [])].filter(({ chance }) => chance === 1);
  const host = custom.find(({ name }) => /^host$/i.test(name))?.value ?? router.authorities[site]!;
  const lines = custom
    .filter(({ name }) => !/^host$/i.test(name))
    .map(({ name, value }) => `${name}: ${value}\r\n`);
  const absolute = route.isProxy && !route.tunnel;
  const place = {
    target,
    hop: formatAddress(route.addresses[0]!),
    origin: formatAddress(routing.sites[site]!),
    externalOrigin: options.externalOrigin,
  };

  for (let attempt = 1; ; attempt++) {
    const id = `${randomBytes(4).toString("hex")}.0`;
    const request: WireRequest = {
      method: "GET",
      target: `${absolute ? `http://${router.authorities[site]}` : ""}${PROBE_PATH}${id}`,
      version: "1.1",
      headers: `Host: ${host}\r\nUser-Agent: polyrun\r\nX-Xact: ${id}\r\n${absolute ? authorization : ""}${lines.join("")}`,
      body: null,
      cutAfter: null,
    };
    const sentAt = Date.now();
    const { head, body, failure } = await ask(
      transport,
      router.dialingOf(route, 0, 0, authorization),
      request,
    );
    const fingerprint = head?.get(FINGERPRINT) ?? new RegExp(`^${FINGERPRINT.text}: (\\w+)`).exec(body)?.[1];
    if (head && fingerprint !== undefined && head.status === 200) {
      checkFingerprint(plan, fingerprint, place.origin);
      return readAnswer(head, target, sentAt, Date.now());
    }
    if (attempt < ATTEMPTS && !failure?.code.endsWith("timeout")) continue;
    throw head ? explainRefusal(place, head) : explainFailure(place, failure!.code, failure!.detail);
  }
}

function checkFingerprint(plan: Plan, fingerprint: string, origin: string): void {
  if (fingerprint === fingerprintOf(plan)) return;
  throw new UserError(
    `the origin that answered for ${origin} was started from a different workload, so its replies cannot be checked`,
    "restart `polyrun origin` with the same file and the same params",
  );
}

function readAnswer(head: Head, { name }: Target, sentAt: number, receivedAt: number): ProbeResult {
  const warnings: string[] = [];
  const echoed = head.get(HEADER.xact);
  if (echoed === undefined) {
    warnings.push(
      `The X-Xact header is stripped from replies by ${name}, so each will count as missing-header. Let it pass.`,
    );
  } else if (echoed === NO_ID) {
    warnings.push(
      `The X-Xact header is stripped from requests by ${name}, so hits cannot be seen. Let it pass.`,
    );
  }
  // The origin made the reply at some moment of the round trip; only what lies outside that is sure.
  const made = head.number(HEADER.made);
  const originAhead = made > 0 ? (made - Math.min(receivedAt, Math.max(sentAt, made))) / 1000 : 0;
  if (Math.abs(originAhead) > CLOCK_TOLERANCE_SECONDS) {
    warnings.push(
      `The origin's clock is ${formatDuration(Math.abs(originAhead))} ${originAhead > 0 ? "ahead of" : "behind"} ` +
        "the robots'. polyrun allows for that, but a cache will misjudge expiry: synchronise the machines' clocks.",
    );
  }
  return { originAhead, warnings };
}

function ask(transport: Transport, dialing: Dialing, request: WireRequest): Promise<Answer> {
  return new Promise((resolve) => {
    const answer: Answer = { head: null, body: "", failure: null };
    const connection = transport.connect(dialing, { onIdleClose: () => {}, onGoingAway: () => {} }, null);
    let connected = false;
    const end = (code?: Failure, detail = ""): void => {
      clearTimeout(timer);
      connection.close();
      resolve({ ...answer, failure: code ? { code, detail } : null });
    };
    const timer = setTimeout(
      () => end(connected ? "timeout" : "connect-timeout", `${TIMEOUT_MS / 1000} s`),
      TIMEOUT_MS,
    );
    connection.send(request, true, {
      onConnected: () => (connected = true),
      onHead: ({ text }) => (answer.head = new Head()).load(text),
      onBody: (data, start, stop) =>
        (answer.body += data.toString("latin1", start, stop)).length > KEPT_BYTES && end(),
      onEnd: () => end(),
      onFailure: (code, detail) => end(code, detail),
    });
  });
}

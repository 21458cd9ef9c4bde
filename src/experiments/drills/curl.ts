// Writes the requests that show a finding as shell commands.
// They name a spare URL space, because the cache still holds the objects of the run.
import { HEADER } from "../../http/header-names.js";
import { incidentTimes } from "../../plan/incident-times.js";
import { faultCovers } from "../../plan/incidents.js";
import type { Plan } from "../../plan/plan.js";
import type { RunSettings, Target } from "../../runtime/config/run-settings.js";
import type { ObservedReply, Witnessed } from "../../runtime/incidents/observations.js";
import { faultHeaderValue } from "../../runtime/origin/incident-coding.js";
import { formatAddress } from "../../support/address.js";
import { HIDDEN } from "../../support/masking.js";
import { shellWord } from "../../support/text.js";
import { wereTogether } from "./evidence.js";

/** curl sends these itself, or they belong to a body that it does not have. */
const LEFT_OUT = /^(Accept: \*\/\*$|User-Agent: polyrun|Content-Length:|X-Upload:|Proxy-Authorization:)/i;
const PATIENCE_SECONDS = 10;
const SHORTEST_PAUSE_SECONDS = 0.5;

export interface CurlSetup {
  plan: Plan;
  target: Target;
  settings: RunSettings;
  /** The files of --ca. */
  caFiles: string[];
  /** Hides the secrets of a user's own workload in a header's line. */
  redact(line: string): string;
}

export class CurlWriter {
  constructor(
    private readonly setup: CurlSetup,
    private readonly witnessed: Witnessed,
  ) {}

  /** With `cold`, they ask for objects that the run has left unused, since the cache still holds the run's own. */
  commandsFor(story: ObservedReply[], cold: boolean): string[] {
    const lines: string[] = [];
    let waits = false;
    for (const [at, reply] of story.entries()) {
      const { head, coldHead } = reply.asked!;
      lines.push(this.curl(cold ? coldHead : head, this.optionsFor(reply)));
      const next = story[at + 1];
      const purge = next && this.witnessed.purgeBetween(reply, next);
      const overlaps = purge ? reply.endAt > purge.sentAt : next && wereTogether(reply, next);
      if (overlaps) lines.push(`${lines.pop()} &`);
      if (overlaps && (purge || reply.client === "first")) lines.push("sleep 0.1");
      waits ||= overlaps === true;
      if (purge) lines.push(purge.head ? this.curl(purge.head, []) : `read -p 'Purge it, then press Enter.'`);
      if (waits && (purge || !overlaps)) {
        lines.push("wait");
        waits = false;
      }
      const pause = next ? next.due - reply.endAt : 0;
      if (pause >= SHORTEST_PAUSE_SECONDS) lines.push(`sleep ${Math.ceil(pause)}`);
    }
    return lines;
  }

  /** What the origin and the client did beyond the request itself. */
  private optionsFor({ content, due, endAt, ending, asked }: ObservedReply): string[] {
    const fault = incidentTimes(this.setup.plan, 0).faults.find(
      (one) => due >= one.from - 1e-3 && due < one.to - 1e-3 && faultCovers(one, content),
    );
    const { bandwidth, patienceSeconds } = asked!.firstClient ?? {};
    const patience = patienceSeconds ?? (ending === "timeout" ? Math.ceil(endAt - due) : PATIENCE_SECONDS);
    return [
      fault ? ["-H", `${HEADER.fault.text}: ${faultHeaderValue(fault)}`] : [],
      bandwidth ? ["--limit-rate", String(Math.round(bandwidth))] : [],
      ["-m", String(patience)],
    ].flat();
  }

  private curl(head: string, more: string[]): string {
    const { target, settings, caFiles } = this.setup;
    const { insecure, transport, serverName } = settings.client;
    const [start = "", ...lines] = head.trimEnd().split("\r\n");
    const [method = "", path = "", version] = start.split(" ");
    const address = formatAddress(target.address!);
    const scheme = target.tls ? "https" : "http";
    const host = lines.find((line) => /^host:/i.test(line))?.slice("Host: ".length);
    const isForward = target.mode === "proxy";
    const name = isForward ? host : (serverName ?? address);
    const url = path.startsWith("/") ? `${isForward ? "https" : scheme}://${name}${path}` : path;
    const ofProxy = isForward && target.tls ? "--proxy-" : "--";
    const headers = lines.filter((line) => !LEFT_OUT.test(line) && line !== `Host: ${name}`);
    const words = [
      ["curl", "-sS", "-o", "/dev/null", "-D", "-", "-w", "%{time_total} s\\n"],
      method === "GET" ? [] : method === "HEAD" ? ["--head"] : ["-X", method],
      lines.some((line) => /^content-length:/i.test(line)) ? ["-d", "x"] : [],
      // Without the empty list, the variable no_proxy may send the request past the cache.
      isForward ? ["-x", `${scheme}://${address}`, "--noproxy", ""] : [],
      target.credentials === null ? [] : ["--proxy-user", HIDDEN],
      !isForward && serverName ? ["--connect-to", `::${address}`] : [],
      insecure ? [`${ofProxy}insecure`] : caFiles.flatMap((file) => [`${ofProxy}cacert`, file]),
      transport === "http2" ? ["--http2-prior-knowledge"] : version === "HTTP/1.0" ? ["--http1.0"] : [],
      /[[\]{}]|\/\.\.?(\/|$)/.test(url) ? ["--globoff", "--path-as-is"] : [],
      // curl takes "Name:" as an order to leave a header out.
      headers.flatMap((line) => ["-H", this.withoutSecrets(line).replace(/^([^:]+): *$/, "$1;")]),
      more,
      url,
    ];
    return words.flat(2).map(shellWord).join(" ");
  }

  private withoutSecrets(line: string): string {
    const { settings, redact } = this.setup;
    const [name = "", value = ""] = line.split(/: ?(.*)/s);
    const flagged = [...settings.client.headers, ...settings.purge.headers].filter(
      (header) => header.name.toLowerCase() === name.toLowerCase() && !/^host$/i.test(name),
    );
    // Cookies are joined, and a tag is filled in, so a flag may have given only parts of the value.
    const parts = flagged.flatMap((header) => header.value.split(/\{tag\}|; */)).filter(Boolean);
    return redact(`${name}: ${parts.reduce((text, part) => text.replace(part, HIDDEN), value)}`);
  }
}

import type { Head } from "../../http/head.js";
import { HEADER } from "../../http/header-names.js";
import { isStamp, STAMP_BYTES } from "../../model/objects/body.js";
import { RUN_HEADER } from "../../model/objects/copy-terms.js";
import { contentOfReply, variedBy, writeReply } from "../../model/objects/logged-reply.js";
import { YEAR } from "../../model/objects/representation.js";
import { readLabel } from "../../model/objects/resource-label.js";
import { UrlSpace } from "../../model/objects/url-space.js";
import { hintOf, isSameHost, shownValue } from "../../model/sitemap/logged-lines.js";
import { PROBE_PATH } from "../origin/protocol.js";
import { randomName, type ProbeClient } from "./probe-client.js";

/** Squid does not store an empty object that expires soon. */
const LEAST_BYTES = 64;
const ODD_VALUE = "polyrun=probe";

export interface ProbedUrl {
  /** Null for the origin's address. */
  host: string | null;
  path: string;
  /** What the log has there. A config's rules may go by it. */
  vary?: string;
  /** Whether its copies expire within the run, and so keep the logged Cache-Control. */
  expires?: boolean;
  /** If set, the probes ask for this very path, and a made-up host or query keeps their copies from real clients. */
  apartBy?: "host" | "query";
}

export interface Asking {
  /** The lifetime of the reply; 0 for one that may not be stored, and Infinity for one as with --keep-copies. */
  seconds: number;
  /** Whether that is a plain max-age, with nothing against serving it stale. */
  isPlain?: boolean;
  /** Whether the reply varies by the run. */
  varies?: boolean;
  /** Whether the request names the run, as a robot's does and a real client's does not. */
  ofRun?: boolean;
  /** Whether it has an unusual value in each header that the URL's `vary` names. */
  isOdd?: boolean;
  /** Whether a reply without X-Object is a failure. */
  needsEcho?: boolean;
}

/** `other` is the copy that an earlier probe left; null is a failure. */
type ProbedCopy = "own" | "other" | null;

/** Asks one target for small objects at any URL, as a replay does, to see what it stores and under which key. */
export class ObjectProbe {
  private readonly run = randomName();
  private readonly space: UrlSpace;
  private objects = 0;

  /** `label` names the target in messages. */
  constructor(
    readonly client: ProbeClient,
    private readonly originAhead: number,
    readonly label: string,
  ) {
    this.space = new UrlSpace(client.setup.plan, this.run, 0);
  }

  async ask(url: ProbedUrl, asking: Asking): Promise<ProbedCopy> {
    return (await this.send(url, asking)).copy;
  }

  /** The headers of the URL's `vary` that do not reach the origin as they were sent. */
  async rewrittenAt(url: ProbedUrl): Promise<string[]> {
    const names = namesVariedAt(url);
    const { head } = names.length > 0 ? await this.send(url, { seconds: 0, isOdd: true }) : { head: null };
    const seen = readLabel(head?.get(HEADER.resource) ?? "")?.variant;
    return seen ? names.filter((name) => seen[name] !== shownValue(name, ODD_VALUE)) : [];
  }

  /** Whether the URL's host reaches the origin. */
  async passesHost(url: ProbedUrl): Promise<boolean> {
    const { head } = await this.send(url, { seconds: 0 });
    return isSameHost(readLabel(head?.get(HEADER.resource) ?? "")?.host ?? "", url.host!);
  }

  private async send(url: ProbedUrl, asking: Asking): Promise<{ copy: ProbedCopy; head: Head | null }> {
    const { seconds, isPlain, varies = false, ofRun, isOdd, needsEcho } = asking;
    const { space, client } = this;
    const size = LEAST_BYTES + ++this.objects;
    const control = seconds > 0 ? `public,max-age=${isPlain ? seconds : YEAR}` : "";
    const line = { reply: writeReply({ control, vary: url.vary }), pattern: 0 };
    const object = space.objectModel.loggedObject(client.site, this.objects, size, seconds > 0, line);
    const until = Math.floor(Date.now() / 1000 + this.originAhead + (isPlain ? YEAR : seconds));
    const hint = hintOf(space, object.askedWith(null, { until: until === Infinity ? null : until, varies }));
    // The key may leave out what was made up, so a copy at a real path is never stored for a request without a run.
    const run = ofRun ? this.run : url.apartBy && randomName();
    const lines = [
      `${HEADER.object.text}: ${hint}\r\n`,
      run ? `${RUN_HEADER}: ${run}\r\n` : "",
      // It marks the probe in the cache's log.
      url.apartBy ? `Referer: ${PROBE_PATH}\r\n` : "",
      ...(isOdd ? namesVariedAt(url).map((name) => `${name}: ${ODD_VALUE}\r\n`) : []),
    ].join("");
    const { head, body } = await client.get(client.site, () => url.path, size, { host: url.host, lines });
    if (head?.status !== 200) return { copy: null, head };
    const echoed = head.get(HEADER.object);
    if (echoed !== undefined) return { copy: echoed === hint ? "own" : "other", head };
    // A rule may remove the header on some paths. Each probe's body has a size of its own.
    if (needsEcho || !isStamp(body.slice(0, STAMP_BYTES))) return { copy: null, head };
    return { copy: body.length === size ? "own" : "other", head };
  }
}

/** A probe cannot change those that say where it goes, or how it is answered. */
export function namesVariedAt({ vary }: ProbedUrl): string[] {
  const names = variedBy(contentOfReply(writeReply({ vary })));
  return names.filter((name) => /^(?!host$|range$|if-|content-|x-(xact|object))[\w-]+$/.test(name));
}

// What a proxy does with each of Server.url_shapes, since its rules may differ by path.
import { setTimeout as sleep } from "node:timers/promises";
import { HEADER } from "../../http/header-names.js";
import { isStamp, STAMP_BYTES } from "../../model/objects/body.js";
import { shapedPath } from "../../model/objects/url-shapes.js";
import { UrlSpace } from "../../model/objects/url-space.js";
import { PathTemplate } from "../../plan/path-template.js";
import type { ContentPlan } from "../../plan/plan.js";
import type { SendingSetup } from "../config/worker-setup.js";
import { ProbeClient, randomName } from "./probe-client.js";

/** Some caches store an object only once it has been asked for several times. */
const MOST_ASKS = 8;
const MOST_FAILURES = 3;
const PAUSE_MS = 50;
const MOST_BYTES = 2 ** 20;
const SHORTEST_LIFETIME_SECONDS = 60;

export interface ProbedShape {
  shape: string;
  /** What came in place of the origin's reply, such as "404"; null if that came. */
  foreign: string | null;
  /** Whether a reply that may be stored never was. */
  neverStored: boolean;
}

const isPlain = ({ path, status, personal }: ContentPlan): boolean => !path && status === 200 && !personal;
const isLasting = ({ cachable, headers, maxAge, size }: ContentPlan): boolean =>
  cachable === 1 &&
  headers.length === 0 &&
  maxAge?.kind === "const" &&
  maxAge.value >= SHORTEST_LIFETIME_SECONDS &&
  size.kind === "const" &&
  size.value <= MOST_BYTES;

export async function probeShapes(
  setup: SendingSetup,
  shapes: string[],
  signal: AbortSignal | null,
): Promise<ProbedShape[]> {
  const { plan, routing } = setup;
  const lasting = plan.contents.findIndex((content) => isPlain(content) && isLasting(content));
  const type = lasting >= 0 ? lasting : plan.contents.findIndex(isPlain);
  if (type < 0) return [];
  const client = await ProbeClient.create(setup, routing.targets[0]!, signal);
  const space = new UrlSpace(plan, randomName(), 0);
  return Promise.all(
    shapes.map(async (shape, at) => {
      const object = space.objectModel.object(client.site, type, at + 1);
      const path = shapedPath(new PathTemplate(shape), space, object);
      return { shape, ...(await probePath(client, path, lasting >= 0)) };
    }),
  );
}

/** A path that leads elsewhere may lead to the real site, so it is asked again only after a failure that may pass. */
async function probePath(
  client: ProbeClient,
  path: string,
  isStorable: boolean,
): Promise<Omit<ProbedShape, "shape">> {
  const seen = new Set<string | undefined>();
  for (let failures = 0, asks = 0; asks < MOST_ASKS; asks++) {
    const { head, body, failure } = await client.get(client.site, () => path, MOST_BYTES);
    if (head?.status === 200 && (head.has(HEADER.made) || isStamp(body.slice(0, STAMP_BYTES)))) {
      // Without these headers, all replies look alike, and so count as stored.
      const mark = head.get(HEADER.made) ?? head.get(HEADER.xact);
      if (!isStorable || seen.has(mark)) return { foreign: null, neverStored: false };
      seen.add(mark);
    } else if (seen.size === 0 && (++failures === MOST_FAILURES || (head && head.status < 500))) {
      return { foreign: head ? `${head.status}` : `no reply (${failure?.code})`, neverStored: false };
    }
    await sleep(PAUSE_MS);
  }
  return { foreign: null, neverStored: true };
}

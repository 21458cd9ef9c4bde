import { createHash } from "node:crypto";
import { RUN_LIMITS } from "../../plan/refusals.js";
import { hashText, mix, Random } from "../../support/random.js";
import { standsAt } from "../../support/text.js";
import { codesFor, writeHex8 } from "./hex.js";
import { KnownObjects } from "./known-objects.js";
import { bodyVariant, hasLabel, resourceLabel, writeLabel } from "./resource-label.js";
import type { UrlSpace } from "./url-space.js";
import { USER_LINE_BYTES, userLine } from "./users.js";
import type { WebObject } from "./web-object.js";

/** A prime, so that no power-of-two block of a body equals another. Small enough to stay in a CPU's cache. */
const PERIOD = 131_071;
const STAMP = /^([\da-f]{8})([\da-f]{8})([\da-f]{8})\n/;
export const STAMP_BYTES = 25;
const LINK_MARKUP = linkTo("").length;

/** The pool holds its period twice, so that any slice of up to one period is in one piece. */
function makePool(): Buffer {
  const alphabet = "abcdefghijklmnopqrstuvwxyz  eeet";
  const random = new Random(0x706f6c79);
  const pool = Buffer.allocUnsafeSlow(2 * PERIOD);
  for (let at = 0; at < PERIOD; at++) pool[at] = alphabet.charCodeAt(random.below(alphabet.length));
  pool.copy(pool, PERIOD, 0, PERIOD);
  return pool;
}

const POOL = makePool();

/** A computed body: a head of text, then a slice of the pool. It is never held whole. */
export class ComputedBody {
  constructor(
    readonly head: string,
    private readonly poolOffset: number,
    readonly size: number,
  ) {}

  /** Whether `data` from `start` up to `end` equals the body from `position` on. */
  matches(position: number, data: Buffer, start: number, end: number): boolean {
    const inHead = Math.min(end - start, this.head.length - position);
    if (inHead > 0) {
      if (!standsAt(this.head.slice(position, position + inHead), data, start)) return false;
      start += inHead;
      position += inHead;
    }
    while (start < end) {
      const length = Math.min(end - start, PERIOD);
      const from = (this.poolOffset + position) % PERIOD;
      if (POOL.compare(data, start, start + length, from, from + length) !== 0) return false;
      start += length;
      position += length;
    }
    return true;
  }

  /** Copies `length` bytes from `position` on into `target` at `at`. */
  copy(position: number, length: number, target: Buffer, at: number): void {
    const end = at + length;
    if (position < this.head.length && length > 0) {
      const written = target.write(
        position > 0 ? this.head.slice(position) : this.head,
        at,
        length,
        "latin1",
      );
      at += written;
      position += written;
    }
    while (at < end) {
      const from = (this.poolOffset + position) % PERIOD;
      const copied = POOL.copy(target, at, from, from + Math.min(end - at, PERIOD));
      at += copied;
      position += copied;
    }
  }

  /** The same page, with a line after its stamp that names a user. */
  forUser(user: number): ComputedBody {
    const head = this.head.slice(0, STAMP_BYTES) + userLine(user) + this.head.slice(STAMP_BYTES);
    return new ComputedBody(head, this.poolOffset, this.size);
  }

  slice(position = 0, length = this.size - position): Buffer {
    const buffer = Buffer.allocUnsafe(length);
    this.copy(position, length, buffer, 0);
    return buffer;
  }

  /** The value of Content-MD5. */
  md5(): string {
    const hash = createHash("md5");
    for (let at = 0; at < this.size; at += PERIOD)
      hash.update(this.slice(at, Math.min(PERIOD, this.size - at)));
    return hash.digest("base64");
  }
}

const stampCodes = [...codesFor(STAMP_BYTES - 1), "\n".charCodeAt(0)];

/** The stamp names object and version, then checks itself: damage cannot pass for another object's stamp. */
function stampOf(name: number, version: number): string {
  writeHex8(stampCodes, 0, name);
  writeHex8(stampCodes, 8, version);
  writeHex8(stampCodes, 16, mix(name, version));
  return String.fromCharCode(...stampCodes);
}

export function isStamp(text: string): boolean {
  const match = STAMP.exec(text);
  return match !== null && match[0] === stampOf(parseInt(match[1]!, 16) | 0, parseInt(match[2]!, 16) | 0);
}

/** Whether two stamps differ at most in the version. */
export function namesSameObject(stamp: string, other: string): boolean {
  return stamp.slice(0, 8) === other.slice(0, 8);
}

export function objectName(space: UrlSpace, object: WebObject): number {
  const { line, terms } = object;
  // A copy that may outlive its run has the same bytes in the next, which may fetch more slices of it.
  if (line)
    return mix(mix(line.bodyKey!, object.size | 0), terms && !terms.until && !terms.varies ? 0 : space.salt);
  const name = mix(object.key, space.salt);
  return object.variant && object.content.bodyNames.length > 0
    ? hashText(JSON.stringify(bodyVariant(object)), name)
    : name;
}

const labelledBodies = new KnownObjects<{ version: number; body: ComputedBody }>();

export function bodyOf(space: UrlSpace, object: WebObject, version: number): ComputedBody {
  if (!hasLabel(space, object)) return makeBody(space, object, version, "");
  const known = labelledBodies.get(space, object);
  if (known?.version === version) return known.body;
  const body = makeBody(space, object, version, labelLine(space, object));
  return labelledBodies.set(space, object, { version, body }, body.head.length).body;
}

function makeBody(space: UrlSpace, object: WebObject, version: number, label: string): ComputedBody {
  const name = objectName(space, object);
  let head = stampOf(name, version | 0) + label;
  if (object.content.linkCount)
    for (const child of linksOf(space, object)) head += linkTo(space.pathOf(child));
  return new ComputedBody(head, (mix(version | 0, name) >>> 0) % PERIOD, object.size);
}

function labelLine(space: UrlSpace, object: WebObject): string {
  return `${writeLabel({ ...resourceLabel(space, object), variant: bodyVariant(object) })}\n`;
}

/** What a robot sends with POST or PUT. */
export function uploadOf(size: number): ComputedBody {
  return new ComputedBody("", size % PERIOD, size);
}

/** What a container links to. The links follow its stamp, and those that do not fit are dropped. */
export function linksOf(space: UrlSpace, container: WebObject): WebObject[] {
  const children: WebObject[] = [];
  const count = Math.min(RUN_LIMITS.links, space.objectModel.linkCount(container));
  let opening = STAMP_BYTES + (container.content.plan.personal ? USER_LINE_BYTES : 0);
  // All variants have the same links.
  if (hasLabel(space, container)) opening += labelLine(space, container.askedWith(null, null)).length;
  for (let link = 1, room = container.size - opening; link <= count; link++) {
    const child = space.objectModel.child(container, link);
    room -= LINK_MARKUP + space.pathLengthOf(child);
    if (room < 0) break;
    children.push(child);
  }
  return children;
}

function linkTo(path: string): string {
  return `<embed src="${path}">\n`;
}

// A few patterns, such as /product/* and /static/*.css, that sort a log's resources by kind.
import { extensionOf } from "../../http/media-types.js";
import { FIRST_LENGTH, NO_SLOT, withRoom } from "../../support/columns.js";
import { KeyTable } from "../../support/key-table.js";
import { KeyHash } from "../../traces/fields/object-key.js";
import { Char } from "../../traces/input/chunks.js";
import type { TraceBatch } from "../../traces/trace-batch.js";
import type { NumberedLines } from "./numbered-lines.js";

const MOST_PATTERNS = 40;
/** A smaller share of the requests gets no pattern of its own. */
const LEAST_SHARE = 0.003;
const MOST_DEPTH = 3;
const MOST_SHAPES = 20_000;
const MOST_REMEMBERED = 2 ** 16;
/** Among more pages than this at the top of a site, one stands out only by its share. */
const MANY_PAGES = { count: 30, share: 0.02 };
/** A folder or page that is named by a word. An id or a token must not become part of a pattern. */
const WORD = /^(?=.{1,30}$)[._@~]?[a-z][a-z_.-]*\d{0,2}$/i;

export interface PathPatterns {
  /** The busiest first. A path belongs to the most exact one that fits it, and `/*` fits all. */
  names: string[];
  /** By resource: a position in `names`. */
  ofResource: Uint8Array;
}

/** What paths have in common, and the next wider such shape. */
interface Shape {
  name: string;
  wider: Shape | null;
  requests: number;
  pattern: number;
}

export function patternsOf(numbered: NumberedLines): PathPatterns {
  const survey = new PathSurvey();
  for (const { lines, objects } of numbered.read(true)) survey.add(lines, objects);
  return survey.finish();
}

export class PathSurvey {
  private readonly root: Shape = { name: "/*", wider: null, requests: 0, pattern: -1 };
  private readonly shapes = [this.root];
  private readonly numbers = new Map([[this.root.name, 0]]);
  /** By resource. */
  private shapeOf = new Int32Array(FIRST_LENGTH);
  private resources = 0;
  private pages = 0;
  private readonly remembered = new KeyTable();
  private readonly hash = new KeyHash();

  add(lines: TraceBatch, resources: Int32Array): void {
    const { shapes } = this;
    const shapeOf = (this.shapeOf = withRoom(this.shapeOf, this.resources + lines.length));
    for (let at = 0; at < lines.length; at++) {
      const resource = resources[at]!;
      if (resource === this.resources)
        shapeOf[this.resources++] = lines.hasUrls ? this.shapeAt(lines, at) : 0;
      shapes[shapeOf[resource]!]!.requests++;
    }
  }

  /** Files with the same folder and extension have the same shape, so most need no look at their text. */
  private shapeAt(lines: TraceBatch, at: number): number {
    const { hash, remembered } = this;
    const urls = lines.urlBytes;
    const { bytes } = urls;
    const [start, end] = [urls.starts[at]!, urls.find(at, Char.Question)];
    if (start === end) return 0;
    let [name, dot] = [end, end];
    for (; bytes[name - 1] !== Char.Slash; name--)
      if (dot === end && bytes[name - 1] === Char.Dot) dot = name - 1;
    let top = start;
    if (bytes[start] !== Char.Slash) top = bytes.indexOf(Char.Slash, start + "https://".length);
    if (name === top + 1 || dot === name) return this.shapeOfTarget(lines.placeAt(at).path);
    hash.add(KeyHash.START, urls, top, name);
    hash.add(hash, urls, dot, end);
    const key = hash.key(0);
    let shape = remembered.get(key);
    if (shape !== NO_SLOT) return shape;
    shape = this.shapeOfTarget(lines.placeAt(at).path);
    if (remembered.size < MOST_REMEMBERED) remembered.add(key, shape);
    return shape;
  }

  private shapeOfTarget(target: string): number {
    const query = target.indexOf("?");
    const path = query < 0 ? target : target.slice(0, query);
    const folders = path.slice(1).split("/", MOST_DEPTH + 1);
    const last = folders.pop()!;
    const extension = extensionOf(path);
    let [shape, prefix] = [0, ""];
    for (const folder of folders) {
      const isWord = WORD.test(folder);
      prefix += isWord ? `/${folder}` : "/*";
      if (isWord) shape = this.narrower(shape, `${prefix}/*`);
    }
    if (/^[a-z]/.test(extension)) shape = this.narrower(shape, `${this.shapes[shape]!.name}.${extension}`);
    else if (folders.length === 0 && (last === "" || WORD.test(last)) && this.pages < MOST_SHAPES / 2) {
      if (!this.numbers.has(path)) this.pages++;
      shape = this.narrower(shape, path);
    }
    return shape;
  }

  finish(): PathPatterns {
    const { resources } = this;
    const total = this.shapes.reduce((sum, { requests }) => sum + requests, 0);
    let kept = this.shapes;
    for (let least = LEAST_SHARE * total; kept === this.shapes || kept.length > MOST_PATTERNS; least *= 1.3)
      kept = this.withAtLeast(least, MANY_PAGES.share * total);
    kept.forEach((shape, at) => (shape.pattern = at));
    // A wider shape always comes first.
    for (const shape of this.shapes) if (shape.pattern < 0) shape.pattern = shape.wider?.pattern ?? 0;
    const ofResource = new Uint8Array(resources);
    for (let at = 0; at < resources; at++) ofResource[at] = this.shapes[this.shapeOf[at]!]!.pattern;
    return { names: kept.map(({ name }) => name), ofResource };
  }

  /** A shape with too few requests gives them to the wider one. */
  private withAtLeast(least: number, leastForPage: number): Shape[] {
    const sums = new Map(this.shapes.map((shape) => [shape, shape.requests]));
    const kept: Shape[] = [];
    for (const shape of this.shapes.toReversed()) {
      const sum = sums.get(shape)!;
      const isOneOfMany = this.pages > MANY_PAGES.count && !/\*|^\/$/.test(shape.name) && sum < leastForPage;
      if (shape.wider && (sum < least || isOneOfMany)) sums.set(shape.wider, sums.get(shape.wider)! + sum);
      else if (sum > 0) kept.push(shape);
    }
    return kept.sort((one, other) => sums.get(other)! - sums.get(one)! || (one.name < other.name ? -1 : 1));
  }

  private narrower(wider: number, name: string): number {
    const known = this.numbers.get(name);
    if (known !== undefined || this.shapes.length >= MOST_SHAPES) return known ?? wider;
    // A copy, since a slice would keep a whole page of URLs in memory.
    const own = Buffer.from(name, "latin1").toString("latin1");
    this.numbers.set(own, this.shapes.length);
    return this.shapes.push({ name: own, wider: this.shapes[wider]!, requests: 0, pattern: -1 }) - 1;
  }
}

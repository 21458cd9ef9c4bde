import { FIRST_LENGTH, NO_SLOT, withRoom } from "../../support/columns.js";
import { KeyTable } from "../../support/key-table.js";
import { BATCH_LENGTH, Fact, type TraceBatch } from "../../traces/trace-batch.js";
import { findActions, ownStatusAt } from "./line-action.js";
import { urlKeyAt, type Resources } from "./resources.js";
import type { Log } from "../../traces/description.js";

/** Some lines of a log, and the number of each line's object. It lasts only until the next is asked for. */
export interface NumberedBatch {
  lines: TraceBatch;
  objects: Int32Array;
  /** Each is the `CacheAction` that the line asks for. */
  actions: Uint8Array;
  /** How many lines come before these. */
  position: number;
}

/** A log, for the passes after the first. */
export class NumberedLines {
  readonly objects: number;

  constructor(
    private readonly log: Log,
    private readonly numbers: ObjectNumbers,
  ) {
    this.objects = numbers.count;
  }

  /** With `urls`, the lines have their URLs. */
  *read(urls = false): Generator<NumberedBatch, void> {
    const room = newRoom();
    let position = 0;
    for (const lines of this.log.batches({ urls })) {
      const batch = this.numbers.of(lines, position, room);
      if (!batch) return;
      yield batch;
      position += lines.length;
      lines.recycle();
    }
  }
}

function newRoom(): Pick<NumberedBatch, "objects" | "actions"> {
  return { objects: new Int32Array(BATCH_LENGTH), actions: new Uint8Array(BATCH_LENGTH) };
}

/** Numbers a log's objects from 0, in order of appearance. */
export class ObjectNumbers {
  count = 0;
  private readonly room = newRoom();
  /** By the number of a URL: that of its object, plus one. */
  private byUrl = new Int32Array(FIRST_LENGTH);
  /** The URLs below this have the numbers of their objects, and no entry above. That is all of them in most logs. */
  private inStep = 0;
  /** By `urlKeyAt`: the objects that are errors or redirects. */
  private readonly byStatus = new KeyTable(0.75);

  /** Lines after the first `limit` are left out. Without `resources`, each URL is an object. */
  constructor(
    private readonly limit: number,
    private readonly resources: Resources | null,
  ) {}

  /** Null past the limit. A line that is shown for the first time must have its URL. */
  of(lines: TraceBatch, position: number, { objects, actions } = this.room): NumberedBatch | null {
    if (position >= this.limit) return null;
    if (position + lines.length > this.limit) lines.length = this.limit - position;
    this.byUrl = withRoom(this.byUrl, lines.names.urlCount);
    if (!this.lookUp(lines, objects)) this.assign(lines, objects);
    findActions(lines, actions);
    return { lines, objects: objects.subarray(0, lines.length), actions, position };
  }

  /** Tells whether that is all: every URL is known, and no line can have a status of its own. */
  private lookUp({ urlNumbers, facts, length }: TraceBatch, objects: Int32Array): boolean {
    const { byUrl, inStep } = this;
    let [signs, common] = [0, -1];
    for (let at = 0; at < length; at++) {
      const url = urlNumbers[at]!;
      signs |= objects[at] = url < inStep ? url : byUrl[url]! - 1;
      common &= facts[at]!;
    }
    return signs >= 0 && (common & Fact.Cachable) !== 0;
  }

  private assign(lines: TraceBatch, objects: Int32Array): void {
    const { byStatus } = this;
    const { length } = lines;
    for (let at = 0; at < length; at++) {
      if (!lines.cachableAt(at) && ownStatusAt(lines, at) !== 0) {
        const key = urlKeyAt(lines, at);
        if ((objects[at] = byStatus.get(key)) === NO_SLOT)
          byStatus.add(key, (objects[at] = this.objectOfNew(lines, at)));
      } else if (objects[at] === NO_SLOT) objects[at] = this.objectOfUrl(lines, at);
    }
  }

  private objectOfUrl(lines: TraceBatch, at: number): number {
    const url = lines.urlNumbers[at]!;
    if (url < this.inStep) return url;
    if (this.byUrl[url] !== 0) return this.byUrl[url]! - 1;
    const object = this.objectOfNew(lines, at);
    if (object === url && url === this.inStep) this.inStep++;
    else this.byUrl[url] = object + 1;
    return object;
  }

  private objectOfNew(lines: TraceBatch, at: number): number {
    const object = this.resources ? this.resources.ofNewUrl(lines, at) : this.count;
    if (object === this.count) this.count++;
    return object;
  }
}

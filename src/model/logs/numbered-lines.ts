import { NO_SLOT } from "../../support/columns.js";
import { KeyTable } from "../../support/key-table.js";
import type { Log } from "../../traces/open-log.js";
import { Spool } from "../../traces/order/spool.js";
import type { TraceBatch } from "../../traces/trace-batch.js";

/** Some lines of a log, and the number of each line's object. */
export interface NumberedBatch {
  lines: TraceBatch;
  objects: Int32Array;
  /** How many lines come before these. */
  position: number;
}

const PREFETCHED = 256;

/** Numbers a log's objects from 0, in order of appearance. The numbers are saved, so keys are looked up once. */
export class NumberedLines {
  objects = 0;
  private readonly spool = new Spool();

  /** Lines after the first `limit` are left out. */
  constructor(
    private readonly log: Log,
    private readonly limit: number,
  ) {}

  /** The first pass. It must end before `read` is called. */
  *assign(): Generator<NumberedBatch, void> {
    const table = new KeyTable();
    for (const { lines, position } of this.lines(false)) {
      const objects = numbersOf(lines, table);
      this.objects = table.size;
      this.spool.append(new Uint8Array(objects.buffer));
      yield { lines, objects, position };
    }
  }

  *read(urls = false): Generator<NumberedBatch, void> {
    const width = Int32Array.BYTES_PER_ELEMENT;
    for (const { lines, position } of this.lines(urls)) {
      const objects = new Int32Array(this.spool.read(position * width, lines.length * width).buffer);
      yield { lines, objects, position };
    }
  }

  close(): void {
    this.spool.close();
  }

  private *lines(urls: boolean): Generator<Omit<NumberedBatch, "objects">, void> {
    let position = 0;
    for (const lines of this.log.batches({ urls })) {
      if (position >= this.limit) return;
      if (position + lines.length > this.limit) lines.length = this.limit - position;
      yield { lines, position };
      position += lines.length;
    }
  }
}

const keys = new Float64Array(PREFETCHED);

function numbersOf(lines: TraceBatch, table: KeyTable): Int32Array {
  const objects = new Int32Array(lines.length);
  for (let from = 0; from < lines.length; from += PREFETCHED) {
    const count = Math.min(PREFETCHED, lines.length - from);
    for (let at = 0; at < count; at++) keys[at] = lines.keyAt(from + at);
    table.prefetch(keys, count);
    for (let at = 0; at < count; at++) {
      let object = table.get(keys[at]!);
      if (object === NO_SLOT) table.add(keys[at]!, (object = table.size));
      objects[from + at] = object;
    }
  }
  return objects;
}

// The first half of an external merge sort: a file's requests go to the spool in runs, each in order.
import { gather } from "../../support/columns.js";
import type { SkipCounter } from "../skips.js";
import { BATCH_LENGTH, LogNames, TraceBatch } from "../trace-batch.js";
import type { Ordered } from "./merge.js";
import { SpooledPages, type SpooledPage } from "./pages.js";
import type { Preview } from "./preview.js";
import type { Spool } from "./spool.js";
import { TimeSurvey, type FileTimes } from "./time-survey.js";
import { UrlNumberer } from "./url-numbering.js";

const RUN_LENGTH = 2 ** 16;

/** Where a reader puts what it finds in one file. */
export interface LogSink {
  writer: RunWriter;
  skips: SkipCounter;
  /** Whether the ids of a binary trace become URLs. */
  spellsIds: boolean;
  /** Is told the file's requests so far, every few thousand lines. False ends the reading of this file. */
  goOn(requests: number): boolean;
}

/**
 * Collects the requests of one file after another. A reader fills `batch` and `keys`, and calls `flush` when
 * the batch is full.
 */
export class RunWriter {
  readonly batch = new TraceBatch(new LogNames(), RUN_LENGTH, true);
  /** By request of the batch. */
  readonly keys = new Float64Array(RUN_LENGTH);
  private readonly pages: SpooledPages;
  private readonly numbering = new UrlNumberer(this.batch.names, RUN_LENGTH);
  /** Where a batch that is out of order is sorted. */
  private sorting: { batch: TraceBatch; keys: Float64Array; order: Int32Array } | null = null;
  private survey = new TimeSurvey();
  private runs: Ordered[] = [];

  constructor(
    spool: Spool,
    private readonly preview: Preview | null,
  ) {
    this.pages = new SpooledPages(spool, this.batch.names);
  }

  flush(): void {
    const { batch, survey } = this;
    if (batch.length === 0) return;
    const ordered = survey.add(batch);
    if (survey.newestFirst) this.preview?.giveUp();
    if (ordered && !survey.newestFirst) this.store(batch, this.keys);
    else this.storeSorted();
    batch.clear();
  }

  /** Adds the last request again, so many times. */
  repeat(times: number): void {
    const { batch, keys } = this;
    const row = new TraceBatch(batch.names, 1, batch.hasUrls);
    const key = keys[batch.length - 1]!;
    row.append(batch, batch.length - 1);
    for (let done = 0; done < times; done++) {
      if (batch.full) this.flush();
      keys[batch.length] = key;
      batch.append(row, 0);
    }
  }

  /** Of requests with equal times, those in an earlier run happened first. */
  endFile(): { runs: Ordered[]; times: FileTimes } {
    this.flush();
    this.numbering.catchUp();
    const { runs, survey } = this;
    [this.runs, this.survey] = [[], new TimeSurvey()];
    return { runs: survey.newestFirst ? runs.reverse() : runs, times: survey.times };
  }

  /** Frees all that only the reading needs. */
  close(): void {
    this.numbering.close();
    this.sorting = null;
  }

  private storeSorted(): void {
    const { batch, keys, order } = (this.sorting ??= {
      batch: new TraceBatch(this.batch.names, RUN_LENGTH, true),
      keys: new Float64Array(RUN_LENGTH),
      order: new Int32Array(RUN_LENGTH),
    });
    const rows = order.subarray(0, this.batch.length);
    sortByTime(this.batch.times, this.survey.newestFirst, rows);
    batch.gather(this.batch, rows);
    this.store(batch, gather(this.keys, rows, keys));
    batch.clear();
  }

  private store(batch: TraceBatch, keys: Float64Array): void {
    const { pages } = this;
    const own: SpooledPage[] = [];
    for (let at = 0; at < batch.length; at += BATCH_LENGTH)
      own.push(pages.write(batch, at, Math.min(batch.length, at + BATCH_LENGTH)));
    const [run, { hasUrls }] = [runOf(pages, own, batch.timeAt(0)), batch];
    this.runs.push(run);
    this.numbering.add(keys.subarray(0, batch.length), hasUrls, (numbers) => {
      pages.addUrlNumbers(own, numbers);
      this.preview?.add(run, hasUrls);
    });
  }
}

/** Fills `order` with the rows. Only the late ones are sorted, and then merged with the others. It is stable. */
function sortByTime(times: Float64Array, newestFirst: boolean, order: Int32Array): void {
  const { length } = order;
  const late: number[] = [];
  let punctual = 0;
  for (let at = 0, latest = -Infinity; at < length; at++) {
    const row = newestFirst ? length - 1 - at : at;
    if (times[row]! < latest) late.push(row);
    else latest = times[(order[punctual++] = row)]!;
  }
  late.sort((one, other) => Math.sign(times[one]! - times[other]!) | 0);
  for (let to = length - 1; late.length > 0;) {
    const row = late.pop()!;
    while (punctual > 0 && times[order[punctual - 1]!]! > times[row]!) order[to--] = order[--punctual]!;
    order[to--] = row;
  }
}

function runOf(pages: SpooledPages, own: SpooledPage[], earliest: number): Ordered {
  function* read(urls: boolean): Generator<TraceBatch, void> {
    for (const page of own) yield pages.read(page, urls);
  }
  return { earliest, read };
}

// The first half of an external merge sort: a file's requests go to the spool in runs, each in order.
import { BATCH_LENGTH, BatchCell, TraceBatch, type Methods } from "../trace-batch.js";
import type { Ordered } from "./merge.js";
import type { Spool } from "./spool.js";
import { TimeSurvey } from "./time-survey.js";

const RUN_LENGTH = 2 ** 16;
const ROW_BYTES = BatchCell.Count * Float64Array.BYTES_PER_ELEMENT;

/** Collects the requests of one file after another. A reader fills `batch`, and calls `flush` when it is full. */
export class RunWriter {
  readonly batch: TraceBatch;
  private survey = new TimeSurvey();
  private runs: Ordered[] = [];

  constructor(
    private readonly spool: Spool,
    urls: boolean,
    methods: Methods,
  ) {
    this.batch = TraceBatch.withRoom(RUN_LENGTH, urls, methods);
  }

  flush(): void {
    const { batch, survey } = this;
    if (batch.length === 0) return;
    const ordered = survey.add(batch) && !survey.newestFirst;
    this.runs.push(store(this.spool, ordered ? batch : sorted(batch, survey.newestFirst)));
    batch.length = 0;
    if (batch.urls) batch.urls.length = 0;
  }

  /** Of requests with equal times, those in an earlier run happened first. */
  endFile(): { runs: Ordered[]; survey: TimeSurvey } {
    this.flush();
    const { runs, survey } = this;
    [this.runs, this.survey] = [[], new TimeSurvey()];
    return { runs: survey.newestFirst ? runs.reverse() : runs, survey };
  }
}

/** The sort is stable, and quick on a log that is nearly in order. */
function sorted(batch: TraceBatch, newestFirst: boolean): TraceBatch {
  const order: number[] = [];
  for (let at = 0; at < batch.length; at++) order.push(newestFirst ? batch.length - 1 - at : at);
  order.sort((one, other) => Math.sign(batch.timeAt(one) - batch.timeAt(other)) | 0);
  const result = TraceBatch.withRoom(batch.length, batch.urls !== null, batch.methods);
  for (const at of order) result.append(batch, at);
  return result;
}

function store(spool: Spool, batch: TraceBatch): Ordered {
  const { length, methods } = batch;
  const rowsAt = spool.length;
  spool.append(new Uint8Array(batch.cells.buffer, 0, length * ROW_BYTES));
  const urlsAt = [spool.length];
  for (let at = 0; batch.urls && at < length; at += BATCH_LENGTH) {
    spool.append(Buffer.from(batch.urls.slice(at, at + BATCH_LENGTH).join("\n"), "latin1"));
    urlsAt.push(spool.length);
  }
  return {
    earliest: batch.timeAt(0),
    read: (urls) => load(spool, { rowsAt, urlsAt, length, methods }, urls),
  };
}

function* load(
  spool: Spool,
  run: { rowsAt: number; urlsAt: number[]; length: number; methods: Methods },
  withUrls: boolean,
): Generator<TraceBatch, void> {
  for (let page = 0, at = 0; at < run.length; page++, at += BATCH_LENGTH) {
    const length = Math.min(BATCH_LENGTH, run.length - at);
    const { cells } = TraceBatch.withRoom(BATCH_LENGTH, false, run.methods);
    spool.readInto(new Uint8Array(cells.buffer, 0, length * ROW_BYTES), run.rowsAt + at * ROW_BYTES);
    const [from, to] = [run.urlsAt[page]!, run.urlsAt[page + 1]!];
    const urls = withUrls ? spool.read(from, to - from).toString("latin1") : null;
    yield new TraceBatch(cells, urls?.split("\n") ?? null, run.methods, length);
  }
}

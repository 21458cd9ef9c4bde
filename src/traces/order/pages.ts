// How batches are kept in the spool. Writing it costs more than reading the log, so each column takes its least form.
import { HeaderPages } from "../headers/logged-headers.js";
import { BATCH_LENGTH, TraceBatch, type LogNames } from "../trace-batch.js";
import { UrlColumn } from "../url-column.js";
import type { Spool } from "./spool.js";

const enum Form {
  /** A few stretches of equal values: their number, and then the value and the end of each. */
  Stretches,
  /** It is equal to the column before it. */
  Repeated,
  /** Whole numbers of 32 bits. */
  Narrow,
  Full,
}

const enum Part {
  Numbers,
  Urls,
  RequestHeaders,
  ReplyHeaders,
}

/** Up to `BATCH_LENGTH` requests in the spool. */
export interface SpooledPage {
  length: number;
  forms: Form[];
  /** Where each part starts, and where the last ends. One that the requests lack is empty. */
  starts: number[];
  /** Where the numbers of its URLs start. They come later than the rest. */
  urlNumbersAt: number;
}

const CELL_BYTES = Float64Array.BYTES_PER_ELEMENT;
/** A stretch takes the room of four narrow values. */
const MOST_STRETCHES = BATCH_LENGTH / 16;

export class SpooledPages {
  private readonly requestHeaders = new HeaderPages();
  private readonly replyHeaders = new HeaderPages();
  /** The numbers of the page that is being written or read. */
  private readonly numbers = Buffer.alloc(4 * BATCH_LENGTH * CELL_BYTES);
  private readonly cells = new Float64Array(this.numbers.buffer);
  /** For text, from batches that were recycled. */
  private readonly spareRooms: Buffer[] = [];

  constructor(
    private readonly spool: Spool,
    private readonly names: LogNames,
  ) {}

  write(batch: TraceBatch, from: number, to: number): SpooledPage {
    const { spool } = this;
    const page: SpooledPage = { length: to - from, forms: [], starts: [spool.length], urlNumbersAt: NaN };
    const add = (pieces: ArrayBufferView[] | false): void => {
      for (const piece of pieces || []) spool.append(bytesOf(piece));
      page.starts.push(spool.length);
    };
    add([this.packNumbers(batch, from, page)]);
    add(batch.hasUrls && batch.urlBytes.pieces(from, to));
    add(batch.hasHeaders && this.requestHeaders.pack(batch.requestHeaders, from, page.length));
    add(batch.hasHeaders && this.replyHeaders.pack(batch.replyHeaders, from, page.length));
    return page;
  }

  /** For all the requests of these pages. */
  addUrlNumbers(pages: SpooledPage[], numbers: Int32Array): void {
    let start = this.spool.length;
    for (const page of pages) {
      page.urlNumbersAt = start;
      start += page.length * numbers.BYTES_PER_ELEMENT;
    }
    this.spool.append(bytesOf(numbers));
  }

  read(page: SpooledPage, urls: boolean): TraceBatch {
    const { length, starts } = page;
    const sizeOf = (part: Part): number => starts[part + 1]! - starts[part]!;
    const rooms: Buffer[] = [];
    const load = (part: Part): Buffer => {
      const size = sizeOf(part);
      const spare = this.spareRooms.pop();
      const room = spare && spare.length >= size ? spare : Buffer.allocUnsafeSlow(2 * size);
      rooms.push(room);
      return this.spool.readInto(room.subarray(0, size), starts[part]!);
    };
    const batch = new TraceBatch(this.names, BATCH_LENGTH, urls && sizeOf(Part.Urls) > 0, {
      urls: () => UrlColumn.of(load(Part.Urls), length),
      requestHeaders: () => this.requestHeaders.unpack(load(Part.RequestHeaders), length),
      replyHeaders: () => this.replyHeaders.unpack(load(Part.ReplyHeaders), length),
      recycle: () => void this.spareRooms.push(...rooms),
    });
    batch.length = length;
    batch.hasHeaders = sizeOf(Part.RequestHeaders) > 0;
    this.spool.readInto(this.numbers.subarray(0, sizeOf(Part.Numbers)), starts[Part.Numbers]!);
    this.unpackNumbers(batch, page);
    this.spool.readInto(bytesOf(batch.urlNumbers.subarray(0, length)), page.urlNumbersAt);
    return batch;
  }

  private packNumbers({ columns }: TraceBatch, from: number, { length, forms }: SpooledPage): Buffer {
    const { numbers, cells } = this;
    let cell = 0;
    let before: Buffer = Buffer.alloc(0);
    for (const column of columns) {
      const values = column.subarray(from, from + length);
      const [bytes, start] = [bytesOf(values), cell * CELL_BYTES];
      let form = Form.Full;
      if (before.equals(bytes)) form = Form.Repeated;
      else if (inStretches(values, cells, cell)) form = Form.Stretches;
      else if (
        values instanceof Float64Array &&
        narrowed(values, new Uint32Array(numbers.buffer, start, length))
      )
        form = Form.Narrow;
      else numbers.set(bytes, start);
      cell += cellsFor(form, cells[cell]!, column, length);
      forms.push(form);
      before = bytes;
    }
    return numbers.subarray(0, cell * CELL_BYTES);
  }

  private unpackNumbers({ columns }: TraceBatch, { length, forms }: SpooledPage): void {
    const { numbers, cells } = this;
    let cell = 0;
    columns.forEach((column, at) => {
      const [form, start] = [forms[at]!, cell * CELL_BYTES];
      const end = cell + cellsFor(form, cells[cell]!, column, length);
      if (form === Form.Repeated) column.set(columns[at - 1]!);
      else if (form === Form.Narrow) column.set(new Uint32Array(numbers.buffer, start, length));
      else if (form === Form.Full)
        numbers.copy(bytesOf(column), 0, start, start + length * column.BYTES_PER_ELEMENT);
      else
        for (let own = cell + 1, from = 0; own < end; own += 2)
          column.fill(cells[own]!, from, (from = cells[own + 1]!));
      cell = end;
    });
  }
}

function cellsFor(form: Form, firstCell: number, column: Float64Array | Int32Array, length: number): number {
  if (form === Form.Repeated) return 0;
  if (form === Form.Stretches) return 1 + 2 * firstCell;
  return Math.ceil((length * (form === Form.Narrow ? Uint32Array : column).BYTES_PER_ELEMENT) / CELL_BYTES);
}

/** Writes them from `cell` on, and tells whether they are few enough. */
function inStretches(values: Float64Array | Int32Array, cells: Float64Array, cell: number): boolean {
  const [bytes, width] = [bytesOf(values), values.BYTES_PER_ELEMENT];
  // This is quicker than the loop, and takes NaN for equal to itself.
  const isConstant = bytes.subarray(width).equals(bytes.subarray(0, -width));
  let count = 0;
  for (let at = 0; at < values.length; count++) {
    if (count === MOST_STRETCHES) return false;
    const value = values[at]!;
    if (isConstant) at = values.length;
    else while (++at < values.length && values[at] === value);
    cells[cell + 2 * count + 1] = value;
    cells[cell + 2 * count + 2] = at;
  }
  cells[cell] = count;
  return true;
}

/** Tells whether all fit. */
function narrowed(values: Float64Array, into: Uint32Array): boolean {
  for (let at = 0; at < values.length; at++) {
    const value = values[at]!;
    if ((into[at] = value >>> 0) !== value) return false;
  }
  return true;
}

function bytesOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Buffer {
  return Buffer.from(buffer, byteOffset, byteLength);
}

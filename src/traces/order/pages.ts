// How batches are kept in the spool. Writing it costs more than reading the log, so each column takes its least form.
import { HeaderPages } from "../headers/logged-headers.js";
import { BATCH_LENGTH, TraceBatch, type LogNames } from "../trace-batch.js";
import { UrlColumn } from "../url-column.js";
import type { Spool } from "./spool.js";

const enum Form {
  /** One value stands for all. */
  Constant,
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

export class SpooledPages {
  private readonly requestHeaders = new HeaderPages();
  private readonly replyHeaders = new HeaderPages();
  /** The numbers of the page that is being written or read. */
  private readonly numbers = Buffer.alloc(4 * (BATCH_LENGTH + 1) * CELL_BYTES);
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
    const { numbers } = this;
    let size = 0;
    let before: Buffer = Buffer.alloc(0);
    for (const column of columns) {
      const values = column.subarray(from, from + length);
      const [bytes, width] = [bytesOf(values), values.BYTES_PER_ELEMENT];
      let form = Form.Full;
      if (before.equals(bytes)) form = Form.Repeated;
      else if (bytes.subarray(width).equals(bytes.subarray(0, -width))) form = Form.Constant;
      else if (
        values instanceof Float64Array &&
        narrowed(values, new Uint32Array(numbers.buffer, size, length))
      )
        form = Form.Narrow;
      if (form === Form.Constant) numbers.writeDoubleLE(values[0]!, size);
      if (form === Form.Full) numbers.set(bytes, size);
      size += bytesFor(form, width, length);
      forms.push(form);
      before = bytes;
    }
    return numbers.subarray(0, size);
  }

  private unpackNumbers({ columns }: TraceBatch, { length, forms }: SpooledPage): void {
    const { numbers } = this;
    let start = 0;
    columns.forEach((column, at) => {
      const [form, width] = [forms[at]!, column.BYTES_PER_ELEMENT];
      if (form === Form.Constant) column.fill(numbers.readDoubleLE(start));
      else if (form === Form.Repeated) column.set(columns[at - 1]!);
      else if (form === Form.Narrow) column.set(new Uint32Array(numbers.buffer, start, length));
      else numbers.copy(bytesOf(column), 0, start, start + length * width);
      start += bytesFor(form, width, length);
    });
  }
}

function bytesFor(form: Form, width: number, length: number): number {
  if (form === Form.Repeated) return 0;
  return form === Form.Constant
    ? CELL_BYTES
    : length * (form === Form.Narrow ? Uint32Array.BYTES_PER_ELEMENT : width);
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

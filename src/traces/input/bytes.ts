// From a path to plain bytes: opening, unpacking and decoding.
import { closeSync, createReadStream, openSync, readSync, statSync } from "node:fs";
import { pipeline, Readable } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { createGunzip } from "node:zlib";
import { Decompress } from "fzstd";
import { fileProblem } from "../../support/file-problem.js";
import { encodingOf } from "../../support/text.js";
import { errorCode, UserError } from "../../support/user-error.js";

/** Each piece lasts only until the next is asked for. */
export type Bytes = AsyncGenerator<Buffer, void>;

/** A stream, and a copy of its start. */
export interface Peeked {
  head: Buffer;
  bytes: Bytes;
}

export const STANDARD_INPUT = "-";
const HEAD_BYTES = 16_384;
const READ_BYTES = 2 ** 18;
/** Log shippers sometimes compress a compressed file. */
const MOST_LAYERS = 3;

const FIXES: Record<string, string> = {
  ENOENT: "check the path",
  EISDIR: "name the files in it, each after its own --trace",
  EACCES: "make it readable, or work on a copy",
};

/** Gives `use` the unpacked content of a file or of standard input, and the size on disk or 0. `name` is for messages. */
export async function withBytes<T>(
  path: string,
  name: string,
  use: (input: Peeked, size: number) => Promise<T>,
): Promise<T> {
  if (path === STANDARD_INPUT && process.stdin.isTTY) {
    throw new UserError("standard input is a terminal, not a log", "pipe a log into polyrun, or name a file");
  }
  const opened = new AbortController();
  const file = piecesOf(path, name, opened.signal);
  try {
    let input = await peek(file);
    for (let layer = 0; layer < MOST_LAYERS; layer++) {
      const magic = input.head.toString("hex", 0, 4);
      if (magic.startsWith("1f8b")) input = await peek(gunzip(input.bytes, name));
      else if (/^(28b52ffd|5.2a4d18)/.test(magic)) input = await peek(unzstd(input.bytes, name));
    }
    return await use(
      input,
      path === STANDARD_INPUT ? 0 : (statSync(path, { throwIfNoEntry: false })?.size ?? 0),
    );
  } finally {
    opened.abort();
    void file.return();
    if (path === STANDARD_INPUT) process.stdin.destroy();
  }
}

/** The readers work on the bytes of UTF-8, so only a file with the byte-order mark of UTF-16 is decoded. */
export async function inUtf8(input: Peeked, name: string): Promise<Peeked> {
  const encoding = encodingOf(input.head);
  const text = encoding === "utf-8" ? input : await peek(decode(input.bytes, encoding));
  // A log that was truncated while open starts with zeros, but no line of text holds one.
  if (!/^\0*[^\0\r\n]+\0/.test(text.head.toString("latin1"))) return text;
  throw new UserError(
    `${name} is not text in UTF-8`,
    "save it as UTF-8. Unpack an archive first, and turn a spreadsheet or a binary log into text",
  );
}

async function* piecesOf(path: string, name: string, signal: AbortSignal): Bytes {
  try {
    if (path === STANDARD_INPUT) yield* process.stdin;
    else if (statSync(path).isFile()) yield* piecesOfFile(path);
    else yield* createReadStream(path, { highWaterMark: READ_BYTES, signal });
  } catch (error) {
    throw new UserError(`cannot read ${name}: ${fileProblem(error)}`, FIXES[errorCode(error) ?? ""]);
  }
}

/** Fresh memory, or memory that another core has filled, would cost more than the reading itself. */
async function* piecesOfFile(path: string): Bytes {
  const file = openSync(path, "r");
  const room = Buffer.allocUnsafeSlow(READ_BYTES);
  try {
    for (let size; (size = readSync(file, room)) > 0;) {
      yield room.subarray(0, size);
      // For signals and timers.
      await setImmediate();
    }
  } finally {
    closeSync(file);
  }
}

/** For a reader that keeps pieces. */
async function* copied(bytes: Bytes): Bytes {
  for await (const piece of bytes) yield Buffer.from(piece);
}

async function peek(bytes: Bytes): Promise<Peeked> {
  let head = Buffer.alloc(0);
  while (head.length < HEAD_BYTES) {
    const next = await bytes.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* again(): Bytes {
    yield head;
    yield* bytes;
  }
  return { head: head.subarray(0, HEAD_BYTES), bytes: again() };
}

async function* gunzip(bytes: Bytes, name: string): Bytes {
  try {
    const packed = Readable.from(copied(bytes), { highWaterMark: 1 });
    yield* pipeline(packed, createGunzip({ chunkSize: 2 ** 18 }), () => {});
  } catch (error) {
    const code = errorCode(error);
    throw code?.startsWith("Z_") ? damaged(name, "gzip", code === "Z_BUF_ERROR") : error;
  }
}

async function* unzstd(bytes: Bytes, name: string): Bytes {
  // A little input can unpack to a lot, so it goes in by small pieces.
  const [PIECE, ENDS_EARLY] = [4096, 5];
  const blocks: Buffer[] = [];
  const decoder = new Decompress((block) => void blocks.push(Buffer.from(block)));
  const push = (piece: Uint8Array, last: boolean): Buffer[] => {
    try {
      decoder.push(piece, last);
    } catch (error) {
      throw damaged(name, "zstd", (error as { code?: number }).code === ENDS_EARLY);
    }
    return blocks.splice(0);
  };
  for await (const chunk of copied(bytes)) {
    for (let at = 0; at < chunk.length; at += PIECE) yield* push(chunk.subarray(at, at + PIECE), false);
  }
  yield* push(new Uint8Array(0), true);
}

function damaged(name: string, packing: "gzip" | "zstd", endsEarly: boolean): UserError {
  return new UserError(
    `cannot read ${name}: its ${packing} data ${endsEarly ? "ends early" : "is damaged"}`,
    `copy it again, or save what is there with ${packing === "gzip" ? "zcat" : "zstdcat"}`,
  );
}

async function* decode(bytes: Bytes, encoding: string): Bytes {
  const decoder = new TextDecoder(encoding);
  for await (const chunk of bytes) yield Buffer.from(decoder.decode(chunk, { stream: true }));
}

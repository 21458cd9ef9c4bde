import { isUtf8 } from "node:buffer";
import { createReadStream } from "node:fs";
import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { fileProblem } from "../support/file-problem.js";
import { errorCode, UserError } from "../support/user-error.js";

type Bytes = AsyncGenerator<Buffer, void>;

const LONGEST_LINE = 2 ** 20;
const LINE_END = /\r\n|\n|\r/;

/** By their first bytes, in hex. */
const OTHER_FILES: [RegExp, string, string][] = [
  [/^(504b0304|d0cf11e0)/, "a zip archive or a spreadsheet", "unpack it, or save the sheet as CSV"],
  [
    /^(28b52ffd|fd377a58|425a683)/,
    "compressed with zstd, xz or bzip2",
    "unpack it; only gzip is read as it is",
  ],
  [/^(fffe0000|0000feff)/, "in UTF-32", "save it as UTF-8"],
];

const FIXES: Record<string, string> = {
  ENOENT: "check the path",
  EISDIR: "name one file in it",
  EACCES: "make it readable, or work on a copy",
};

/** A text file's lines, in batches, whatever its line ends. It may be gzipped, and in UTF-16. */
export async function* readLines(path: string): AsyncGenerator<string[], void> {
  const file = createReadStream(path);
  try {
    let [head, bytes] = await peek(file[Symbol.asyncIterator]() as Bytes);
    if (head.startsWith("1f8b")) {
      const unzipped = pipeline(Readable.from(bytes), createGunzip({ chunkSize: 65_536 }), () => {});
      [head, bytes] = await peek(unzipped[Symbol.asyncIterator]() as Bytes);
    }
    const other = OTHER_FILES.find(([magic]) => magic.test(head));
    if (other) throw new UserError(`${path} is ${other[1]}`, other[2]);
    if (/^(fffe|..00..00)/.test(head)) bytes = toUtf8(bytes, "utf-16le");
    else if (/^(feff|00..00)/.test(head)) bytes = toUtf8(bytes, "utf-16be");
    yield* splitLines(bytes, path);
  } catch (error) {
    const code = errorCode(error) ?? "";
    if (!code.startsWith("Z_"))
      throw new UserError(`cannot read ${path}: ${fileProblem(error)}`, FIXES[code]);
    throw new UserError(
      `cannot read ${path}: its gzip data ${code === "Z_BUF_ERROR" ? "ends early" : "is damaged"}`,
      "copy it again, or save what is there with zcat",
    );
  } finally {
    file.destroy();
  }
}

/** The first four bytes in hex, and all the bytes again. */
async function peek(bytes: Bytes): Promise<[string, Bytes]> {
  let head = Buffer.alloc(0);
  while (head.length < 4) {
    const next = await bytes.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* again(): Bytes {
    yield head;
    yield* bytes;
  }
  return [head.toString("hex", 0, 4), again()];
}

async function* toUtf8(bytes: Bytes, encoding: string): Bytes {
  const decoder = new TextDecoder(encoding);
  for await (const chunk of bytes) yield Buffer.from(decoder.decode(chunk, { stream: true }));
}

async function* splitLines(bytes: Bytes, path: string): AsyncGenerator<string[], void> {
  let rest: Buffer = Buffer.alloc(0);
  let count = 0;
  for await (const chunk of bytes) {
    const data = Buffer.concat([rest, chunk]);
    // A CR in the last byte may be half of a CRLF.
    const end = Math.max(data.lastIndexOf(10), data.subarray(0, -1).lastIndexOf(13)) + 1;
    rest = data.subarray(end);
    const lines = decode(data.subarray(0, end)).slice(0, -1);
    count += lines.length;
    if (rest.length > LONGEST_LINE) {
      throw new UserError(
        `${path}:${count + 1}: the line is over 1 MB long`,
        "give a text file with one request a line",
      );
    }
    yield lines;
  }
  if (rest.length > 0) yield decode(rest);
}

/** Bytes of an unknown code page become %XX, as they would in a URL, so that none is guessed at or lost. */
function decode(bytes: Buffer): string[] {
  if (isUtf8(bytes)) return bytes.toString().split(LINE_END);
  const escape = (byte: string): string => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`;
  return bytes
    .toString("latin1")
    .split(LINE_END)
    .map((line) => {
      const raw = Buffer.from(line, "latin1");
      return isUtf8(raw) ? raw.toString() : line.replace(/[\x80-\xff]/g, escape);
    });
}

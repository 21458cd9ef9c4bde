// The same requests in several formats: Zipf popularity with exponent 0.9, and 1,000 requests a second.
import { closeSync, existsSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";
import { mix, Random, unit } from "../../src/support/random.js";
import { SCRATCH } from "./processes.js";

interface MadeRequest {
  time: number;
  object: number;
  size: number;
}

const START = Date.UTC(2024, 5, 15) / 1000;
const PER_SECOND = 1000;
const ZIPF = 0.9;
const PIECE = 10_000;

const pathOf = (object: number): string => `/assets/${object % 97}/item-${object}.jpg`;

function combinedLine({ time, object, size }: MadeRequest): string {
  const [, day, month, year, clock] = new Date(time * 1000).toUTCString().split(" ");
  const agent = "Mozilla/5.0 (X11; Linux x86_64; rv:126.0) Gecko/20100101 Firefox/126.0";
  return `192.0.2.${object % 250} - - [${day}/${month}/${year}:${clock} +0000] "GET ${pathOf(object)} HTTP/1.1" 200 ${size} "-" "${agent}"\n`;
}

function csvLine({ time, object, size }: MadeRequest): string {
  return `${(time - START).toFixed(3)},${pathOf(object)},${size}\n`;
}

/** polyrun finds each object's next request by itself, so that field says "none". */
function oracleGeneralRecords(piece: MadeRequest[]): Buffer {
  const records = Buffer.alloc(24 * piece.length, 0xff);
  piece.forEach(({ time, object, size }, at) => {
    records.writeUInt32LE(Math.floor(time - START), 24 * at);
    records.writeBigUInt64LE(BigInt(object), 24 * at + 4);
    records.writeUInt32LE(size, 24 * at + 12);
  });
  return records;
}

const FORMATS = {
  csv: { header: "time,url,size\n", encode: (piece) => Buffer.from(piece.map(csvLine).join("")) },
  combined: { header: "", encode: (piece) => Buffer.from(piece.map(combinedLine).join("")) },
  oracleGeneral: { header: "", encode: oracleGeneralRecords },
} satisfies Record<string, { header: string; encode(piece: MadeRequest[]): Buffer }>;

export type MadeFormat = keyof typeof FORMATS;

/** Writes a log of requests for up to `objects` objects, unless it is there already. Gives its path. */
export function madeLog(format: MadeFormat, lines: number, objects: number): string {
  const path = join(SCRATCH, `${lines}-${objects}.${format}`);
  if (existsSync(path)) return path;
  const random = new Random(1);
  const file = openSync(path, "w");
  writeSync(file, FORMATS[format].header);
  for (let from = 0; from < lines; from += PIECE) {
    const piece = Array.from({ length: Math.min(PIECE, lines - from) }, (_, at): MadeRequest => {
      const object = Math.floor((1 + random.next() * (objects ** (1 - ZIPF) - 1)) ** (1 / (1 - ZIPF)));
      const size = Math.ceil(-13_000 * Math.log(unit(mix(object, 1))));
      return { time: START + (from + at) / PER_SECOND, object, size };
    });
    writeSync(file, FORMATS[format].encode(piece));
  }
  closeSync(file);
  return path;
}

import { STATIC_TABLE } from "./static-table.js";

/** Those of RFC 9113, 8.2.2, and Host, which becomes `:authority`. */
const LEFT_OUT =
  /^(host|connection|keep-alive|proxy-connection|http2-settings|te|transfer-encoding|upgrade)$/;
const EMPTY_TABLE = 0x20;

const NAME_INDEX = new Map(STATIC_TABLE.map(([name], at) => [name, at + 1]));
/** By a name as it is written: how a field of that name starts, or null if it is left out. */
const openings = new Map<string, Uint8Array | null>();

let out = Buffer.allocUnsafeSlow(4096);
let end = 0;

export interface RequestHead {
  method: string;
  target: string;
  /** Lines that each end in CRLF. */
  headers: string;
}

/**
 * The header block of a request (RFC 7541), valid until the next call. Every value is a plain literal. The `first`
 * block of a connection gives up the dynamic table, so that no later setting of the peer needs an answer.
 */
export function encodeRequest(
  { method, target, headers }: RequestHead,
  scheme: string,
  first: boolean,
): Buffer {
  const room = 2 * (method.length + target.length + headers.length) + 64;
  if (room > out.length) out = Buffer.allocUnsafeSlow(room);
  end = 0;
  if (first) out[end++] = EMPTY_TABLE;
  writeField(":method", method, 0, method.length);
  writeField(":scheme", scheme, 0, scheme.length);
  writeField(":path", target, 0, target.length);
  const host = /(?:^|\n)host: ([^\r]*)/i.exec(headers)?.[1];
  if (host !== undefined) writeField(":authority", host, 0, host.length);
  for (let at = 0; at < headers.length;) {
    const colon = headers.indexOf(":", at);
    const lineEnd = headers.indexOf("\r", colon);
    writeField(headers.slice(at, colon), headers, colon + 2, lineEnd);
    at = lineEnd + 2;
  }
  return out.subarray(0, end);
}

function writeField(name: string, text: string, from: number, to: number): void {
  let opening = openings.get(name);
  if (opening === undefined) openings.set(name, (opening = openingOf(name.toLowerCase())));
  if (!opening) return;
  for (let at = 0; at < opening.length; at++) out[end++] = opening[at]!;
  writeText(text, from, to);
}

function openingOf(name: string): Uint8Array | null {
  if (LEFT_OUT.test(name)) return null;
  const start = end;
  const index = NAME_INDEX.get(name) ?? 0;
  writeInteger(index, 4);
  if (index === 0) writeText(name, 0, name.length);
  const opening = Uint8Array.from(out.subarray(start, end));
  end = start;
  return opening;
}

function writeText(text: string, from: number, to: number): void {
  writeInteger(to - from, 7);
  const bytes = out;
  let place = end;
  for (let at = from; at < to; at++) bytes[place++] = text.charCodeAt(at);
  end = place;
}

function writeInteger(value: number, prefixBits: number): void {
  const full = (1 << prefixBits) - 1;
  out[end++] = Math.min(value, full);
  if (value < full) return;
  for (value -= full; value > 127; value >>= 7) out[end++] = 128 | (value & 127);
  out[end++] = value;
}

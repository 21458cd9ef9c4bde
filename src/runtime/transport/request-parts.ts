import type { WireRequest } from "./transport.js";

const UPLOAD_BLOCK = 64 * 1024;

/** A request's headers as names and values, with the length of its body. */
export function headerPairs({ headers, body }: WireRequest): [string, string][] {
  const lines = headers.split("\r\n").slice(0, -1);
  if (body) lines.push(`content-length: ${body.size}`);
  return lines.map((line) => {
    const colon = line.indexOf(":");
    return [line.slice(0, colon), line.slice(colon + 2)];
  });
}

/** Its body, as far as that is to be sent. */
export function* uploadBlocks({ body, cutAfter }: WireRequest): Generator<Buffer> {
  const end = cutAfter ?? body!.size;
  for (let at = 0; at < end; at += UPLOAD_BLOCK) yield body!.slice(at, Math.min(UPLOAD_BLOCK, end - at));
}

import { brotliDecompressSync, gunzipSync, inflateRawSync, inflateSync } from "node:zlib";
import { Decompress } from "fzstd";
import { errorCode, errorMessage } from "../../support/user-error.js";
import type { BodyCheck, ReplyProblem } from "./problem.js";

type Decoder = (data: Buffer, options: { maxOutputLength: number }) => Buffer;

/** Some servers send deflate without its zlib wrapper (RFC 9110, 8.4.1.2), whose first byte names method 8. */
const inflateEither: Decoder = (data, options) =>
  ((data[0]! & 15) === 8 ? inflateSync : inflateRawSync)(data, options);

const unzstd: Decoder = (data, { maxOutputLength }) => {
  const pieces: Buffer[] = [];
  let length = 0;
  new Decompress((piece) => {
    if ((length += piece.length) > maxOutputLength)
      throw Object.assign(new Error("too long"), { code: TOO_LARGE });
    pieces.push(Buffer.from(piece));
  }).push(data, true);
  return Buffer.concat(pieces);
};

const TOO_LARGE = "ERR_BUFFER_TOO_LARGE";

export const DECODERS = new Map<string, Decoder>([
  ["gzip", gunzipSync],
  ["deflate", inflateEither],
  ["br", brotliDecompressSync],
  ["zstd", unzstd],
]);

/** Decodes a compressed body, whether the origin or a proxy compressed it, and checks the result. */
export class CodedCheck implements BodyCheck {
  private readonly pieces: Buffer[] = [];

  /** `size` is that of the object, and `decoded` checks its bytes. */
  constructor(
    private readonly coding: string,
    private readonly size: number,
    private readonly decoded: BodyCheck,
  ) {}

  take(data: Buffer, start: number, end: number): void {
    this.pieces.push(Buffer.from(data.subarray(start, end)));
  }

  verdict(complete: boolean): ReplyProblem | null {
    if (!complete) return null;
    const { size, coding, decoded } = this;
    let body: Buffer;
    try {
      body = DECODERS.get(coding)!(Buffer.concat(this.pieces), { maxOutputLength: size + 2 ** 20 });
    } catch (error) {
      const code = errorCode(error) === TOO_LARGE ? "body-too-long" : "corrupt-body";
      return { code, detail: `the ${coding} body does not decode: ${errorMessage(error)}` };
    }
    decoded.take(body, 0, body.length);
    return decoded.verdict(true);
  }
}

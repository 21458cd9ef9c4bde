import { brotliDecompressSync, gunzipSync, inflateSync } from "node:zlib";
import type { Body } from "../../model/objects/body.js";
import { errorCode, errorMessage } from "../../support/user-error.js";
import type { BodyCheck, Problem } from "./problem.js";
import { SliceCheck } from "./slice-check.js";

export const DECODERS = new Map([
  ["gzip", gunzipSync],
  ["deflate", inflateSync],
  ["br", brotliDecompressSync],
]);

/** Decodes a compressed body, whether the origin or a proxy compressed it, and checks the result. */
export class CodedCheck implements BodyCheck {
  private readonly pieces: Buffer[] = [];

  constructor(
    private readonly body: Body,
    private readonly coding: string,
  ) {}

  take(data: Buffer, start: number, end: number): void {
    this.pieces.push(Buffer.from(data.subarray(start, end)));
  }

  verdict(complete: boolean): Problem | null {
    if (!complete) return null;
    const { body, coding } = this;
    let decoded: Buffer;
    try {
      decoded = DECODERS.get(coding)!(Buffer.concat(this.pieces), { maxOutputLength: body.size + 2 ** 20 });
    } catch (error) {
      const code = errorCode(error) === "ERR_BUFFER_TOO_LARGE" ? "body-too-long" : "corrupt-body";
      return { code, detail: `the ${coding} body does not decode: ${errorMessage(error)}` };
    }
    const check = new SliceCheck(body, 0, body.size);
    check.take(decoded, 0, decoded.length);
    return check.verdict(true);
  }
}

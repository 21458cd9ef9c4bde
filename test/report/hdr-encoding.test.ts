import { inflateSync } from "node:zlib";
import fc from "fast-check";
import hdr from "hdr-histogram-js";
import { expect, it } from "vitest";
import { HdrEncoder } from "../../src/report/export/hdr-encoding.js";
import { Histogram } from "../../src/results/histogram.js";

const inflated = (base64) => inflateSync(Buffer.from(base64, "base64").subarray(8));

/** hdr-histogram-js writes the whole number 1 for the index offset and for the ratio, and reads neither. */
function corrected(bytes) {
  bytes.writeUInt32BE(0, 8);
  bytes.writeDoubleBE(1, 32);
  return bytes;
}

it("a histogram unpacks to the bytes of hdr-histogram-js, with an offset of 0 and a ratio of 1.0", () => {
  const encoder = new HdrEncoder();
  const nanos = hdr.build({ bitBucketSize: 64, highestTrackableValue: 2 ** 32 * 1000 });
  const neighbours = fc.tuple(fc.integer({ min: 0, max: 31 }), fc.nat(1000), fc.integer({ min: 1, max: 40 }));
  fc.assert(
    fc.property(fc.array(neighbours, { minLength: 1 }), fc.constantFrom(1, 70, 2 ** 35), (runs, factor) => {
      const recorded = new Histogram();
      for (const [octave, place, count] of runs)
        for (let at = 0; at < count; at++) recorded.record(2 ** octave * (1 + (place + at) / 1100) - 1);
      const data = recorded.toJSON();
      data.buckets = data.buckets.map((number, at) => (at % 2 ? number * factor : number));
      nanos.reset();
      for (const { micros, count } of new Histogram().add(data).entries())
        nanos.recordValueWithCount(micros * 1000, count);
      const expected = corrected(inflated(hdr.encodeIntoCompressedBase64(nanos)));
      expect(inflated(encoder.encode(data)).toString("hex")).toBe(expected.toString("hex"));
    }),
    { seed: 1, numRuns: 150 },
  );
});

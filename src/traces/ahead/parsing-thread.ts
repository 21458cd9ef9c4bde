import { serveJobs } from "../../support/side-thread.js";
import { ChunkParser, type ParsingJob } from "./chunk-parser.js";

let parser: ChunkParser;
serveJobs((job: ParsingJob) => {
  if (job instanceof Uint8Array) return parser.parse(Buffer.from(job.buffer, job.byteOffset, job.length));
  parser = new ChunkParser(job);
  return null;
});

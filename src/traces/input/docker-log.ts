// Docker's json-file driver wraps each line that a container prints: {"log":"LINE\n","stream":...}
import type { Bytes } from "./bytes.js";
import { lineChunks } from "./chunks.js";

export function isDockerLog(head: Buffer): boolean {
  const text = head.toString("latin1");
  return text.startsWith('{"log":"') && text.includes('","stream":"std');
}

/** Lines keep their numbers, and one that is not wrapped stays as it is. */
export async function* unwrapDocker(bytes: Bytes): Bytes {
  for await (const chunk of lineChunks(bytes)) {
    yield Buffer.from(
      chunk
        .lines(0, Infinity)
        .map((line) => `${unwrap(line)}\n`)
        .join(""),
    );
  }
}

function unwrap(line: string): string {
  try {
    return (JSON.parse(line) as { log: string }).log.replace(/[\r\n]+/g, " ").trimEnd();
  } catch {
    return line;
  }
}

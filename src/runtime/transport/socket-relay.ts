import type { Socket } from "node:net";
import { Duplex } from "node:stream";

/**
 * Stands between a socket and node:http2. Given the socket itself, Node overlooks a write that fails,
 * and under TLS then stops reading for good, so that a reset would be counted as timeouts.
 */
export class SocketRelay extends Duplex {
  private cause: Error | undefined;

  /** `onLost` is called when the socket is gone and all that it brought has been taken. */
  constructor(
    private readonly socket: Socket,
    private readonly onLost: (cause?: Error) => void,
  ) {
    super();
    socket
      .on("data", (data: Buffer) => this.passOn(data))
      .on("error", (error) => (this.cause ??= error))
      .on("close", () => {
        this.on("resume", () => this.reportIfTaken()).reportIfTaken();
      });
  }

  /** HTTP/2's own flow control bounds both directions, so neither is held back here. */
  override _read(): void {}

  override _writev(chunks: { chunk: Buffer }[], done: () => void): void {
    if (this.socket.writable) this.socket.write(Buffer.concat(chunks.map(({ chunk }) => chunk)));
    done();
  }

  override _final(done: () => void): void {
    this.socket.end();
    done();
  }

  private passOn(data: Buffer): void {
    // A failed write ends the reading too, so answers wait until all that has arrived is read.
    if (!this.socket.writableCorked) {
      this.socket.cork();
      setImmediate(() => this.socket.uncork());
    }
    this.push(data);
  }

  /** Node pauses us while it holds input that it has not parsed yet. */
  private reportIfTaken(): void {
    setImmediate(() => this.isPaused() || this.readableLength > 0 || this.onLost(this.cause));
  }
}

import type { Socket } from "node:net";
import type { OutgoingMessage } from "./outgoing-message.js";
import { descriptorOf, writeAtOnce } from "./shortcuts.js";

// Most writes go straight into the kernel, so one block serves them all.
const block = Buffer.allocUnsafeSlow(64 * 1024);

/** Writes messages to one socket of node:net, at the pace the peer reads. */
export class BodyWriter {
  private readonly descriptor: number;

  /** `onWritten` is told when a message is out, unless the socket closes first. */
  constructor(
    private readonly socket: Socket,
    private readonly onWritten: () => void,
  ) {
    this.descriptor = descriptorOf(socket);
  }

  write(message: OutgoingMessage): void {
    const { socket } = this;
    if (socket.destroyed) return;
    const filled = message.copyTo(block);
    message.advance(filled);
    const written = writeAtOnce(socket, this.descriptor, block, filled);
    if (written < filled)
      socket.write(Buffer.from(block.subarray(written, filled)), (error) => error || this.goOn(message));
    else this.goOn(message);
  }

  /** Other sockets get their turn between two blocks. */
  private goOn(message: OutgoingMessage): void {
    if (message.left > 0) setImmediate(() => this.write(message));
    else this.onWritten();
  }
}

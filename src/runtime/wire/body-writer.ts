import type { Socket } from "node:net";
import type { OutgoingMessage } from "./outgoing-message.js";
import { descriptorOf, writeAtOnce } from "./shortcuts.js";

// Most writes go straight into the kernel, so one block serves them all.
const block = Buffer.allocUnsafeSlow(64 * 1024);

/** Writes messages to one socket of node:net, at the pace the peer reads. */
export class BodyWriter {
  private readonly descriptor: number;

  constructor(private readonly socket: Socket) {
    this.descriptor = descriptorOf(socket);
  }

  /** `onWritten` is told when the message is out, unless the socket closes first. */
  write(message: OutgoingMessage, onWritten: () => void): void {
    const { socket } = this;
    if (socket.destroyed) return;
    const filled = message.copyTo(block);
    message.advance(filled);
    const written = writeAtOnce(socket, this.descriptor, block, filled);
    if (written < filled)
      socket.write(
        Buffer.from(block.subarray(written, filled)),
        (error) => error || this.goOn(message, onWritten),
      );
    else this.goOn(message, onWritten);
  }

  /** Other sockets get their turn between two blocks. */
  private goOn(message: OutgoingMessage, onWritten: () => void): void {
    if (message.left > 0) setImmediate(() => this.write(message, onWritten));
    else onWritten();
  }
}

import type { Socket } from "node:net";
import type { ComputedBody } from "../../model/objects/body.js";
import { descriptorOf, writeAtOnce } from "./shortcuts.js";

/** A part of a message: text, bytes, or a stretch of a computed body. */
export type Piece = string | Buffer | { body: ComputedBody; start: number; end: number };

// Most writes go straight into the kernel, so one block serves them all.
const block = Buffer.allocUnsafeSlow(64 * 1024);

export function lengthOf(piece: Piece): number {
  return typeof piece === "string" || Buffer.isBuffer(piece) ? piece.length : piece.end - piece.start;
}

function copyPiece(piece: Piece, from: number, length: number, at: number): void {
  if (typeof piece === "string") block.write(from > 0 ? piece.slice(from) : piece, at, length, "latin1");
  else if (Buffer.isBuffer(piece)) piece.copy(block, at, from, from + length);
  else piece.body.copy(piece.start + from, length, block, at);
}

/** Writes messages to one socket, a block at a time and at the pace the peer reads: no body is held whole. */
export class BodyWriter {
  private readonly descriptor: number;
  private pieces: Piece[] = [];
  private index = 0;
  /** How far into the current piece it is, and how many bytes are left to write. */
  private from = 0;
  private left = 0;

  /** `onWritten` is told when a message is out, unless the socket closes first. */
  constructor(
    private readonly socket: Socket,
    private readonly onWritten: () => void,
  ) {
    this.descriptor = descriptorOf(socket);
  }

  /** The bytes of the last message that have not been given to the socket. */
  get unwritten(): number {
    return this.left;
  }

  /** Writes the first `length` bytes of `pieces`. */
  write(pieces: Piece[], length: number): void {
    this.pieces = pieces;
    this.index = this.from = 0;
    this.left = length;
    this.writeBlock();
  }

  private writeBlock(): void {
    const { socket } = this;
    if (socket.destroyed) return;
    const filled = this.fill();
    const written = writeAtOnce(socket, this.descriptor, block, filled);
    if (written < filled)
      socket.write(Buffer.from(block.subarray(written, filled)), (error) => error || this.goOn());
    else this.goOn();
  }

  /** Other sockets get their turn between two blocks. */
  private goOn(): void {
    if (this.left > 0) setImmediate(() => this.writeBlock());
    else this.onWritten();
  }

  private fill(): number {
    let filled = 0;
    while (filled < block.length && this.left > 0) {
      const piece = this.pieces[this.index]!;
      const rest = lengthOf(piece) - this.from;
      const length = Math.min(rest, block.length - filled, this.left);
      copyPiece(piece, this.from, length, filled);
      filled += length;
      this.left -= length;
      this.from = length === rest ? 0 : this.from + length;
      if (length === rest) this.index++;
    }
    return filled;
  }
}

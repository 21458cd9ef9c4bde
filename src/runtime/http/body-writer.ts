import type { Socket } from "node:net";
import type { Body } from "../../model/objects/body.js";

/** A part of a message: text, bytes, or a stretch of a computed body. */
export type Piece = string | Buffer | { body: Body; start: number; end: number };

const BLOCK = 64 * 1024;

// Most writes go straight into the kernel, so one block serves them all. It is given up when one does not.
let block = Buffer.allocUnsafeSlow(BLOCK);

export function lengthOf(piece: Piece): number {
  return typeof piece === "string" || Buffer.isBuffer(piece) ? piece.length : piece.end - piece.start;
}

function copyPiece(piece: Piece, from: number, length: number, at: number): void {
  if (typeof piece === "string") block.write(from > 0 ? piece.slice(from) : piece, at, length, "latin1");
  else if (Buffer.isBuffer(piece)) piece.copy(block, at, from, from + length);
  else piece.body.copy(piece.start + from, length, block, at);
}

/**
 * Writes the first `limit` bytes of `pieces` a block at a time, at the pace the peer reads, so that no
 * body is ever held whole. `done` is not called if the socket closes first.
 */
export function writePieces(
  socket: Socket,
  pieces: Piece[],
  limit: number,
  done: () => void,
  index = 0,
  from = 0,
): void {
  if (socket.destroyed) return;
  let filled = 0;
  while (index < pieces.length && filled < BLOCK && limit > 0) {
    const left = lengthOf(pieces[index]!) - from;
    const length = Math.min(left, BLOCK - filled, limit);
    copyPiece(pieces[index]!, from, length, filled);
    filled += length;
    limit -= length;
    from = length === left ? 0 : from + length;
    if (length === left) index++;
  }
  const isLast = index === pieces.length || limit === 0;
  const bytes = block.subarray(0, filled);
  if (isLast) socket.write(bytes);
  else socket.write(bytes, (error) => error || writePieces(socket, pieces, limit, done, index, from));
  if (socket.writableLength > 0) block = Buffer.allocUnsafeSlow(BLOCK);
  if (isLast) done();
}

import type { Socket } from "node:net";

/** The writers that have something to do at the end of this turn of Node's loop. */
let due: FrameWriter[] = [];

function flushAll(): void {
  const writers = due;
  due = [];
  for (const writer of writers) writer.flush();
}

/**
 * Gathers the frames of one turn into one write. That also lets all that has arrived be read first, as a write
 * that fails ends the reading too.
 */
export class FrameWriter {
  private frames: Buffer[] = [];
  private scheduled = false;

  /** `onRoom` is called whenever the socket has taken all that was added. */
  constructor(
    private readonly socket: Socket,
    private readonly onRoom: () => void,
  ) {
    socket.on("drain", onRoom);
  }

  add(frame: Buffer): void {
    this.frames.push(frame);
    if (this.scheduled) return;
    this.scheduled = true;
    if (due.push(this) === 1) setImmediate(flushAll);
  }

  flush(): void {
    const { frames, socket } = this;
    this.scheduled = false;
    this.frames = [];
    if (frames.length === 0 || !socket.writable) return;
    if (socket.write(frames.length === 1 ? frames[0]! : Buffer.concat(frames))) this.onRoom();
  }
}

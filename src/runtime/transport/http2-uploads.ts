import type { FrameWriter } from "../http2/frame-writer.js";
import { FIRST_WINDOW_BYTES, Flag, FRAME_BYTES, frameOf, FrameType } from "../http2/frames.js";
import type { Http2Stream } from "./http2-stream.js";

/** Other connections get their turn after this much. */
const TURN_BYTES = 64 * 1024;

/** The request bodies of one HTTP/2 connection. They take turns, within the peer's windows. */
export class Http2Uploads {
  /** In the order of their next turn. */
  private readonly streams = new Set<Http2Stream>();
  private window = FIRST_WINDOW_BYTES;
  private firstStreamWindow = FIRST_WINDOW_BYTES;
  /** Bytes given to the writer since it last had room. */
  private queued = 0;

  constructor(private readonly writer: FrameWriter) {}

  add(stream: Http2Stream): void {
    stream.sendWindow = this.firstStreamWindow;
    this.streams.add(stream);
    this.send();
  }

  delete(stream: Http2Stream): void {
    this.streams.delete(stream);
  }

  /** Without a stream, it is the window of the connection. */
  widen(bytes: number, stream?: Http2Stream): void {
    if (stream) stream.sendWindow += bytes;
    else this.window += bytes;
    this.send();
  }

  /** It changes the windows of open streams too (RFC 9113, 6.9.2). */
  setFirstStreamWindow(bytes: number): void {
    for (const stream of this.streams) stream.sendWindow += bytes - this.firstStreamWindow;
    this.firstStreamWindow = bytes;
    this.send();
  }

  onRoom(): void {
    this.queued = 0;
    if (this.streams.size > 0) this.send();
  }

  private send(): void {
    // A set's loop also visits what is added to it meanwhile.
    for (const stream of this.streams) {
      if (this.queued >= TURN_BYTES) return;
      const { body, cutAfter } = stream.request;
      const left = (cutAfter ?? body!.size) - stream.uploaded;
      const length = Math.max(0, Math.min(left, FRAME_BYTES, this.window, stream.sendWindow));
      if (length === 0 && left > 0) continue;
      stream.endedHere = length === left && cutAfter === null;
      const flags = stream.endedHere ? Flag.EndStream : 0;
      this.writer.add(frameOf(FrameType.Data, flags, stream.id, body!.slice(stream.uploaded, length)));
      stream.uploaded += length;
      stream.sendWindow -= length;
      this.window -= length;
      this.queued += length;
      this.streams.delete(stream);
      if (length < left) this.streams.add(stream);
      else if (cutAfter !== null) setImmediate(() => stream.fail("cut-ordered", ""));
    }
  }
}

import { connect, type Socket, type TcpSocketConnectOpts } from "node:net";
import type { SocketUser } from "../wire/socket-user.js";

const MOST_SPARE = 256;

/** A socket with its listeners, which outlives its connections. */
export class ReusableSocket {
  readonly socket: Socket;
  private reusable = false;

  constructor(
    public user: SocketUser | null,
    options: TcpSocketConnectOpts,
    buffer: Buffer,
    onSpare: (socket: ReusableSocket) => void = () => {},
  ) {
    const callback = (length: number): boolean => this.user?.receive(buffer, length) ?? true;
    this.socket = connect({ ...options, onread: { buffer, callback } })
      .on("connect", () => this.user?.opened())
      .on("error", (error) => this.user?.lost(error))
      .on("end", () => this.user?.lost())
      .on("close", (hadError) => {
        if (this.reusable && !hadError) onSpare(this);
        this.reusable = false;
      });
  }

  /** Closes a connection whose last reply was whole. Only then is the socket known to be in no odd state. */
  recycle(): void {
    this.user = null;
    this.reusable = !this.socket.destroyed && this.socket.writableLength === 0;
    this.socket.destroy();
  }

  /** The same, but it leaves the peer `ms` to close first. */
  recycleOnceClosed(ms: number): void {
    const timer = setTimeout(() => this.recycle(), ms);
    const lost = (): void => {
      clearTimeout(timer);
      this.recycle();
    };
    this.user = { opened: () => {}, receive: () => true, lost };
  }
}

/**
 * Plain sockets that all read into one buffer, so that a reply allocates nothing. Making a Socket costs a
 * third of a whole connection, so closed ones are connected again.
 */
export class SocketRecycler {
  private readonly buffer = Buffer.allocUnsafeSlow(256 * 1024);
  private readonly spare: ReusableSocket[] = [];
  private readonly keep = (socket: ReusableSocket): unknown =>
    this.spare.length < MOST_SPARE && this.spare.push(socket);

  connect(user: SocketUser, options: TcpSocketConnectOpts): ReusableSocket {
    const spare = this.spare.pop();
    if (!spare) return new ReusableSocket(user, options, this.buffer, this.keep);
    spare.user = user;
    spare.socket.setNoDelay(options.noDelay).connect(options);
    return spare;
  }
}

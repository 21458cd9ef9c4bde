import { connect, type Socket } from "node:net";
import { errorCode } from "../../support/user-error.js";
import { writeMessage, type OutgoingMessage } from "../wire/outgoing-message.js";
import { dial, isPlain, sourceOptions, type Dialing } from "./dial.js";
import { Http1Connection, LINGER_MS } from "./http1-connection.js";
import type { Connection, ConnectionOwner, Throttle, Transport } from "./transport.js";

/** HTTP/1.0 and 1.1 on node:net. */
export class NetTransport implements Transport {
  /** Plain sockets all read into this, so that a reply allocates nothing. */
  private readonly buffer = Buffer.allocUnsafeSlow(256 * 1024);

  connect(dialing: Dialing, owner: ConnectionOwner, throttle: Throttle | null): Connection {
    return new NetConnection(dialing, owner, throttle, this.buffer);
  }
}

class NetConnection extends Http1Connection {
  private socket: Socket | null = null;
  private dialing: AbortController | null = null;

  constructor(dialing: Dialing, owner: ConnectionOwner, throttle: Throttle | null, shared: Buffer) {
    const { host, port } = dialing.address;
    super(host, owner, throttle);
    if (isPlain(dialing)) {
      // A slow robot reads into a small buffer of its own, and leaves the rest with the sender.
      const buffer = throttle ? Buffer.allocUnsafe(throttle.blockBytes) : shared;
      const onread = { buffer, callback: (length: number) => this.receive(buffer, length) };
      const { localAddress, nagle } = dialing;
      this.use(
        connect({ host, port, ...sourceOptions(localAddress), noDelay: !nagle, onread }, () => this.opened()),
      );
      return;
    }
    this.dialing = new AbortController();
    dial(dialing, this.dialing.signal).then(
      (socket) => {
        if (this.state === "closed") return void socket.destroy();
        this.use(socket.on("data", (data: Buffer) => this.receive(data, data.length) || socket.pause()));
        this.opened();
      },
      (error) => this.lost(error),
    );
  }

  private use(socket: Socket): void {
    this.socket = socket.on("error", (error) => this.lost(error)).on("end", () => this.ended(socket));
  }

  /**
   * libuv reports a reset that comes right behind some bytes as an orderly close, which would complete a body that has
   * no length. The socket still holds the error, and a write of nothing fetches it. TLS has a close of its own.
   */
  private ended(socket: Socket): void {
    if (this.isBetweenMessages || "encrypted" in socket || socket.writableLength > 0) return this.lost();
    // EPIPE is a reset that came after an orderly close.
    socket.write("", (error) => this.lost(errorCode(error) === "ECONNRESET" ? error : undefined));
  }

  protected writeHead(text: string): void {
    this.socket!.write(text, "latin1");
    this.written();
  }

  protected writeUpload(message: OutgoingMessage): void {
    writeMessage(this.socket!, message, () => this.written());
  }

  protected resume(): void {
    this.socket!.resume();
  }

  protected hangUp(peerClosesFirst: boolean): void {
    const { socket } = this;
    this.dialing?.abort();
    if (peerClosesFirst) socket?.setTimeout(LINGER_MS, () => socket.destroy());
    else socket?.destroy();
  }
}

import type { Socket } from "node:net";
import { BodyWriter } from "../wire/body-writer.js";
import type { OutgoingMessage } from "../wire/outgoing-message.js";
import { descriptorOf, writeAtOnce } from "../wire/shortcuts.js";
import { dial, isPlain, type Dialing } from "./dial.js";
import { Http1Connection, LINGER_MS } from "./http1-connection.js";
import { SocketRecycler, ReusableSocket } from "./socket-recycler.js";
import type { Connection, ConnectionOwner, Throttle, Transport } from "./transport.js";

/** HTTP/1.0 and 1.1 on node:net. */
export class NetTransport implements Transport {
  private readonly recycler = new SocketRecycler();

  connect(dialing: Dialing, owner: ConnectionOwner, throttle: Throttle | null): Connection {
    return new NetConnection(dialing, owner, throttle, this.recycler);
  }
}

class NetConnection extends Http1Connection {
  private socket: Socket | null = null;
  private reusableSocket: ReusableSocket | null = null;
  private descriptor = -1;
  private dialing: AbortController | null = null;

  constructor(dialing: Dialing, owner: ConnectionOwner, throttle: Throttle | null, recycler: SocketRecycler) {
    const { host, port } = dialing.address;
    super(host, owner, throttle);
    if (isPlain(dialing)) {
      const options = { host, port, localAddress: dialing.localAddress, noDelay: !dialing.nagle };
      // A slow robot reads into a small buffer of its own, and leaves the rest with the sender.
      if (!throttle) this.reusableSocket = recycler.connect(this, options);
      this.socket = (
        this.reusableSocket ?? new ReusableSocket(this, options, Buffer.allocUnsafe(throttle!.blockBytes))
      ).socket;
      return;
    }
    this.dialing = new AbortController();
    dial(dialing, this.dialing.signal).then(
      (socket) => {
        if (this.state === "closed") return void socket.destroy();
        this.socket = socket
          .on("data", (data: Buffer) => this.receive(data, data.length) || socket.pause())
          .on("error", (error) => this.lost(error))
          .on("end", () => this.lost());
        this.opened();
      },
      (error) => this.lost(error),
    );
  }

  override opened(): void {
    this.descriptor = descriptorOf(this.socket!);
    super.opened();
  }

  protected writeHead(text: string): void {
    const socket = this.socket!;
    const written = writeAtOnce(socket, this.descriptor, text, text.length);
    if (written < text.length) socket.write(text.slice(written), "latin1");
    this.written();
  }

  protected writeUpload(message: OutgoingMessage): void {
    new BodyWriter(this.socket!).write(message, () => this.written());
  }

  protected resume(): void {
    this.socket!.resume();
  }

  protected hangUp(whole: boolean, peerClosesFirst: boolean): void {
    const { socket, reusableSocket } = this;
    this.dialing?.abort();
    if (peerClosesFirst && reusableSocket) reusableSocket.recycleOnceClosed(LINGER_MS);
    else if (peerClosesFirst) socket?.setTimeout(LINGER_MS, () => socket.destroy());
    else if (whole && reusableSocket) reusableSocket.recycle();
    else socket?.destroy();
  }
}

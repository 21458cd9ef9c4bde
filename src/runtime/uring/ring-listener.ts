import { BACKLOG } from "../../support/listen.js";
import { OutgoingMessage } from "../wire/outgoing-message.js";
import type { ServedSocket, ServedUser } from "../wire/served-socket.js";
import { OPTION } from "./kernel.js";
import type { RingHost } from "./ring-host.js";
import { RingSocket, type RingSocketUser } from "./ring-socket.js";
import { HAS_MORE, Opcode, Word, type RingUser } from "./ring.js";

const DUPLICATE_CLOSE_ON_EXEC = 1030;
const CLOSE_ON_EXEC = 0x80000;
const MOST_ACCEPTS = 16;
const RETRY_MS = 5;

/** Accepts a listening socket's connections on the ring, for as long as the ring lives. */
export class RingListener implements RingUser {
  private readonly id: number;
  private readonly descriptor: number;
  private accepts = 0;

  /** It makes a descriptor of its own, so the caller closes `listening`. */
  constructor(
    private readonly host: RingHost,
    listening: number,
    private readonly admit: (socket: ServedSocket) => ServedUser,
  ) {
    const { kernel } = host;
    this.descriptor = kernel.must("fcntl", kernel.c.fcntl(listening, DUPLICATE_CLOSE_ON_EXEC, 0));
    host.descriptors.add(this.descriptor);
    // Accepted sockets inherit this.
    kernel.setOption(this.descriptor, OPTION.noDelay, 1);
    kernel.must("listen", kernel.c.listen(this.descriptor, BACKLOG));
    this.id = host.ring.join(this);
    this.accept();
  }

  completed(_kind: number, result: number, flags: number): void {
    this.accepts--;
    if (result < 0) {
      // While descriptors are short, connections wait in the backlog.
      if (this.accepts === 0) setTimeout(() => this.accept(), RETRY_MS);
      return;
    }
    new RingServedSocket(this.host, result, this.admit);
    // Only a backlog gets more than one at a time, so that processes which share the port take turns.
    if (flags & HAS_MORE && this.accepts < MOST_ACCEPTS) this.accept();
    if (flags & HAS_MORE || this.accepts === 0) this.accept();
  }

  private accept(): void {
    const { ring } = this.host;
    this.accepts++;
    ring.entries[ring.queue(Opcode.Accept, this.descriptor, this.id, 0) + Word.Flags] = CLOSE_ON_EXEC;
  }
}

class RingServedSocket implements ServedSocket, RingSocketUser {
  closed = false;
  private readonly socket: RingSocket;
  private readonly user: ServedUser;
  /** Set while a message is on its way. */
  private onWritten: (() => void) | null = null;

  constructor(host: RingHost, descriptor: number, admit: (socket: ServedSocket) => ServedUser) {
    this.socket = new RingSocket(host, this);
    this.socket.adopt(descriptor);
    this.user = admit(this);
  }

  write(message: OutgoingMessage, onWritten: () => void): void {
    if (this.closed) return;
    const earlier = this.onWritten;
    this.onWritten = !earlier ? onWritten : () => (earlier(), this.write(message, onWritten));
    if (!earlier) this.socket.write(message);
  }

  writeInterim(text: string): void {
    this.write(new OutgoingMessage([text], text.length), () => {});
  }

  end(text: string): void {
    this.write(new OutgoingMessage([text], text.length), () => this.socket.endWriting());
  }

  useNagle(): void {
    this.socket.setOption(OPTION.noDelay, 0);
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.socket.close();
    this.user.closed();
  }

  reset(): void {
    this.socket.setOption(OPTION.linger, 1);
    this.close();
  }

  opened(): void {}

  written(): void {
    const { onWritten } = this;
    this.onWritten = null;
    onWritten!();
  }

  receive(data: Buffer, length: number): boolean {
    this.user.receive(data, length);
    return true;
  }

  lost(): void {
    this.close();
  }
}

import { constants } from "node:os";
import { formatAddress, type Address } from "../../support/address.js";
import { OutgoingMessage } from "../wire/outgoing-message.js";
import { BUFFER_BYTES, type BufferWaiter } from "./buffers.js";
import { addressOf, OPTION, systemError, type Memory, type SocketOption } from "./kernel.js";
import type { RingHost } from "./ring-host.js";
import { GOES_ON, HAS_MORE, Opcode, Word, type RingUser } from "./ring.js";

const { EAGAIN, ECANCELED, EINVAL, EMFILE, ENOBUFS } = constants.errno;
const STREAM_CLOSE_ON_EXEC = 0x80001;
const [READING_SIDE, WRITING_SIDE] = [0, 1];
const DONT_WAIT_NO_SIGNAL = 0x4040;
const MORE_FOLLOWS = 0x8000;
const POLL_OUT = 4;
const SELECT_BUFFER = 1 << 13;
const POLL_FIRST = 1 << 16;
const MULTISHOT = 1 << 17;
/** After so many reads that each ended a message, one operation stays armed for the next ones. */
const STEADY_READS = 8;
const HAS_BUFFER = 1;
const MOST_DESCRIPTOR_RETRIES = 10;

/** A socket has at most one operation of each kind pending. */
const enum Kind {
  Connect,
  Receive,
  Writable,
  Send,
  Cancel,
  Close,
}

/** These end only when the peer acts, so a close must end them. */
const WAITING = [Kind.Connect, Kind.Writable, Kind.Receive];

/** Who a socket works for at present. */
export interface RingSocketUser {
  opened(): void;
  /** Returns false to stop the socket reading. */
  receive(data: Buffer, length: number): boolean;
  /** Whether what it has received ends with a whole message. Such a user must never stop the reading. */
  readonly isBetweenMessages?: boolean;
  /** `error` is absent after an orderly close. */
  lost(error?: unknown): void;
  /** The kernel has taken the whole of the message. */
  written(): void;
}

/**
 * A TCP socket on the ring. Its descriptor, its id and the buffer of a send are given up only when no operation
 * on them is pending. It never calls its user from within one of its own methods.
 */
export class RingSocket implements RingUser, BufferWaiter {
  /** The most bytes that one read takes. */
  readBytes = BUFFER_BYTES;
  private readonly id: number;
  private descriptor = -1;
  /** A bit for each kind of operation. */
  private pending = 0;
  private peer: Address | null = null;
  private message: OutgoingMessage | null = null;
  private sendBuffer: Memory | null = null;
  private sendBytes = 0;
  private awaitsBuffer = false;
  private steadyReads = 0;

  /** `user` is null once the socket is closed. */
  constructor(
    private readonly host: RingHost,
    public user: RingSocketUser | null,
  ) {
    this.id = host.ring.join(this);
  }

  /** Both hosts are IP addresses. */
  connect(peer: Address, localHost: string | undefined, retries = 0): void {
    const { kernel, addresses, ring } = this.host;
    const address = addresses.of(peer.host, peer.port);
    this.peer = peer;
    if (!address) return this.failSoon("connect", -EINVAL);
    const made = kernel.result(kernel.c.socket(address.family, STREAM_CLOSE_ON_EXEC, 0));
    // A socket that its user has closed keeps its descriptor for a moment. That is no shortage.
    if (made === -EMFILE && this.host.closing > 0 && retries < MOST_DESCRIPTOR_RETRIES)
      return void setImmediate(() => this.user && this.connect(peer, localHost, retries + 1));
    if (made < 0) return this.failSoon("connect", made);
    this.host.descriptors.add((this.descriptor = made));
    const bound = localHost === undefined ? 0 : this.bind(localHost);
    if (bound < 0) return this.failSoon("bind", bound, localHost);
    const at = this.queue(Opcode.Connect, Kind.Connect);
    ring.entries[at + Word.AddressLow] = address.low;
    ring.entries[at + Word.AddressHigh] = address.high;
    ring.entries[at + Word.Offset] = address.bytes.length;
    ring.hasWork = true;
  }

  /** In place of `connect`: takes over a connection that has been accepted. */
  adopt(descriptor: number): void {
    this.host.descriptors.add((this.descriptor = descriptor));
    this.read(false);
  }

  setOption(option: SocketOption, value: number): void {
    if (this.user) this.host.kernel.setOption(this.descriptor, option, value);
  }

  /** Tells the peer that nothing follows what has been written. */
  endWriting(): void {
    if (this.user) this.host.kernel.c.shutdown(this.descriptor, WRITING_SIDE);
  }

  /** One message at a time: the next may follow when the user has been told that this one is written. */
  write(message: OutgoingMessage): void {
    this.message = message;
    this.retryWrite();
  }

  /** The same for a text. It becomes a message only if it cannot leave in one send. */
  writeText(text: string): void {
    const buffer = text.length <= BUFFER_BYTES && this.host.sendBuffers.take(null);
    if (buffer) this.send(buffer, buffer.bytes.write(text, "latin1"), 0);
    else this.write(new OutgoingMessage([text], text.length));
  }

  /** Reads again, after the user has stopped that. */
  resume(): void {
    if (!this.awaitsBuffer) this.read(false);
  }

  close(): void {
    if (!this.user) return;
    this.user = this.message = null;
    if (this.host.closed) return;
    this.host.closing++;
    this.windDown();
  }

  retryRead(): boolean {
    this.awaitsBuffer = false;
    this.read(false);
    return this.user !== null;
  }

  retryWrite(): boolean {
    const { message } = this;
    const buffer = message && this.host.sendBuffers.take(this);
    if (!buffer) return false;
    const bytes = message.copyTo(buffer.bytes);
    // The last bytes wait for the close, and share a packet with it.
    this.send(buffer, bytes, message.isLast && bytes === message.left ? MORE_FOLLOWS : 0);
    return true;
  }

  completed(kind: Kind, result: number, flags: number): void {
    const wasClosed = !this.user;
    if ((flags & GOES_ON) === 0) this.pending &= ~(1 << kind);
    if (kind === Kind.Receive) this.received(result, flags);
    else if (kind === Kind.Send) this.sent(result);
    else if (kind === Kind.Connect) this.connected(result);
    else if (kind === Kind.Writable) this.retryWrite();
    if (wasClosed) this.windDown();
  }

  private connected(result: number): void {
    if (result < 0) return this.user?.lost(systemError("connect", result, formatAddress(this.peer!)));
    this.user?.opened();
    this.read(true);
  }

  /**
   * A read that stays armed costs less, but must be ended before a close. It also must not last into a message that
   * comes in pieces: it could take all the buffers, and some kernels miss a reset that comes right behind its bytes.
   */
  private read(waitsFirst: boolean): void {
    if (!this.user || this.pending & (1 << Kind.Receive)) return;
    const { ring } = this.host;
    const staysArmed = this.steadyReads === STEADY_READS;
    const manner = (waitsFirst ? POLL_FIRST : 0) | (staysArmed ? MULTISHOT : 0);
    const at = this.queue(Opcode.Receive | SELECT_BUFFER | manner, Kind.Receive);
    if (!staysArmed) ring.entries[at + Word.Length] = this.readBytes;
    if (!waitsFirst) ring.hasWork = true;
  }

  private received(result: number, flags: number): void {
    const { receiveBuffers } = this.host;
    const buffer = flags >>> 16;
    const readsOn = result > 0 && this.user?.receive(receiveBuffers.all[buffer]!.bytes, result);
    if (flags & HAS_BUFFER) receiveBuffers.giveBack(buffer);
    if (!this.user) return;
    this.steadyReads =
      readsOn && this.user.isBetweenMessages ? Math.min(this.steadyReads + 1, STEADY_READS) : 0;
    if (flags & GOES_ON && this.steadyReads === 0) this.cancel(Kind.Receive);
    if (readsOn) this.read((flags & HAS_MORE) === 0);
    if (result > 0) return;
    if (result === -ENOBUFS) {
      this.awaitsBuffer = true;
      receiveBuffers.waiters.push(this);
    } else if (result === -EAGAIN || result === -ECANCELED) {
      // With EAGAIN, the kernel has given up after many wakings that brought no bytes.
      this.read(result === -EAGAIN);
    } else {
      this.user.lost(result < 0 ? systemError("read", result) : undefined);
    }
  }

  private send(buffer: Memory, bytes: number, flags: number): void {
    const { ring } = this.host;
    this.sendBuffer = buffer;
    this.sendBytes = bytes;
    const at = this.queue(Opcode.Send, Kind.Send);
    ring.entries[at + Word.AddressLow] = buffer.low;
    ring.entries[at + Word.AddressHigh] = buffer.high;
    ring.entries[at + Word.Length] = bytes;
    ring.entries[at + Word.Flags] = DONT_WAIT_NO_SIGNAL | flags;
    ring.hasWork = true;
  }

  private sent(result: number): void {
    const { host, user, sendBytes } = this;
    const buffer = this.sendBuffer!;
    if (user && result !== sendBytes)
      this.message ??= new OutgoingMessage([buffer.bytes.toString("latin1", 0, sendBytes)], sendBytes);
    host.sendBuffers.giveBack(buffer);
    this.sendBuffer = null;
    if (!user) return;
    if (result < 0 && result !== -EAGAIN) return user.lost(systemError("write", result));
    const { message } = this;
    if (result > 0) message?.advance(result);
    if (!message || message.left === 0) {
      this.message = null;
      user.written();
    } else if (result === sendBytes) {
      this.retryWrite();
    } else {
      host.ring.entries[this.queue(Opcode.Poll, Kind.Writable) + Word.Flags] = POLL_OUT;
    }
  }

  /** Takes the next step of a close. A cancellation can miss an operation that is just being retried, so it repeats. */
  private windDown(): void {
    const { host, pending } = this;
    if (pending !== 0) {
      const target = WAITING.find((kind) => pending & (1 << kind));
      if (target === undefined || pending & (1 << Kind.Cancel)) return;
      if (target === Kind.Receive) this.endReading();
      else this.cancel(target);
    } else if (this.descriptor >= 0) {
      this.queue(Opcode.Close, Kind.Close);
      host.ring.hasWork = true;
      host.descriptors.delete(this.descriptor);
      this.descriptor = -1;
    } else {
      host.closing--;
      host.ring.leave(this.id);
    }
  }

  private cancel(target: Kind): void {
    if (this.pending & (1 << Kind.Cancel)) return;
    this.pending |= 1 << Kind.Cancel;
    this.host.ring.cancel(this.id, target, Kind.Cancel);
  }

  /** The peer sees nothing of this. A cancellation would search among the reads of all other sockets. */
  private endReading(): void {
    this.host.kernel.c.shutdown(this.descriptor, READING_SIDE);
    this.host.ring.hasWork = true;
  }

  private queue(opcode: number, kind: Kind): number {
    this.pending |= 1 << kind;
    return this.host.ring.queue(opcode, this.descriptor, this.id, kind);
  }

  private bind(localHost: string): number {
    const { kernel, addresses } = this.host;
    const local = addresses.of(localHost, 0);
    if (!local) return -EINVAL;
    this.setOption(OPTION.bindWithoutPort, 1);
    return kernel.result(kernel.c.bind(this.descriptor, addressOf(local), local.bytes.length));
  }

  private failSoon(call: string, result: number, place = formatAddress(this.peer!)): void {
    setImmediate(() => this.user?.lost(systemError(call, result, place)));
  }
}

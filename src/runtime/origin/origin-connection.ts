import type { SecureContext } from "node:tls";
import { httpDate } from "../../http/dates.js";
import type { Head } from "../../http/head.js";
import type { TimedFault } from "../../model/objects/incident-schedule.js";
import { CONFIRMED, orderIn } from "../../model/requests/xact-id.js";
import { hashText, unit } from "../../support/random.js";
import type { Delays } from "../timing/delays.js";
import { FASTCGI_VERSION, ServedFastCgi } from "../wire/fastcgi.js";
import { lengthOf, type OutgoingMessage, type Piece } from "../wire/outgoing-message.js";
import { ServedHttp, type RequestSink, type ServedProtocol } from "../wire/served-protocol.js";
import type { ServedSocket, ServedUser } from "../wire/served-socket.js";
import { TLS_HANDSHAKE, TlsServedSocket } from "../wire/tls-served-socket.js";
import { altersBody, FaultyBody, statusAnswer } from "./faulty-reply.js";
import { OriginRequest } from "./origin-request.js";
import type { Origin, PlannedReply } from "./origin.js";
import type { OverloadMeter } from "./overload-meter.js";
import { OVERLOAD_HEADER, SERIAL_DECIMALS } from "./protocol.js";
import type { CountedRequest } from "./request-counter.js";

const MOST_PIPELINED_BYTES = 2 ** 20;
/** Before its first request, or inside one. It is long, because some proxies open connections ahead of need. */
const LONGEST_SILENCE_MS = 120_000;

export interface OriginContext {
  origin: Origin;
  delays: Delays;
  meter: OverloadMeter;
  /** Those that are open. */
  connections: Set<OriginConnection>;
  /** The listener's, for a peer that begins a TLS handshake. */
  secureContext(): Promise<SecureContext>;
  /** A peer began TLS, and left before it sent anything through it. */
  onDroppedTls(): void;
}

/** One connection to the origin, whose first byte tells HTTP, TLS and FastCGI apart. Requests are served one at a time, in order. */
export class OriginConnection implements RequestSink, ServedUser {
  /** On the wall clock, in milliseconds; Infinity while busy or without a limit. */
  closeAt = Date.now() + LONGEST_SILENCE_MS;
  private protocol: ServedProtocol | null = null;
  private tls: TlsServedSocket | null = null;
  private readonly onWritten = (): void => this.replied();
  /** How long it may idle after the reply under way; null if it then closes. */
  private idleSeconds: number | null = null;
  private request: OriginRequest | null = null;
  /** The request being served, if a run counts it, and the body bytes that its reply is to have. */
  private counted: CountedRequest | null = null;
  private bodyBytes = 0;
  private faultyBody: FaultyBody | null = null;
  private outgoing: OutgoingMessage | null = null;
  private usesLeft: number | null = null;
  private serving = false;
  private reading = false;
  /** What came while a request was being served. */
  private pipelined: Buffer | null = null;

  constructor(
    private socket: ServedSocket,
    private readonly context: OriginContext,
  ) {}

  receive(data: Buffer, end: number): void {
    if (!this.protocol && !this.tls && data[0] === TLS_HANDSHAKE) {
      const onData = (clear: Buffer): void => this.read(clear, clear.length);
      this.socket = this.tls = new TlsServedSocket(this.socket, this.context.secureContext(), onData);
    }
    if (this.tls) this.tls.decrypt(data, end);
    else this.read(data, end);
  }

  private read(data: Buffer, end: number): void {
    this.protocol ??= new (data[0] === FASTCGI_VERSION ? ServedFastCgi : ServedHttp)(this.socket, this);
    const { reader } = this.protocol;
    let at = 0;
    this.reading = true;
    while (at < end && !this.serving && !this.socket.closed) {
      at = reader.feed(data, at, end);
      this.closeAt = reader.done ? Infinity : Date.now() + LONGEST_SILENCE_MS;
      if (reader.done) this.serve(this.request!);
    }
    this.reading = false;
    if (at >= end) return;
    const rest = data.subarray(at, end);
    this.pipelined = Buffer.concat(this.pipelined ? [this.pipelined, rest] : [rest]);
    if (this.pipelined.length > MOST_PIPELINED_BYTES) this.socket.reset();
  }

  /** TLS cannot be closed in order while its handshake is unfinished. */
  expire(): void {
    if (this.tls && !this.protocol) this.socket.reset();
    else this.socket.close();
  }

  closed(): void {
    this.context.connections.delete(this);
    this.tls?.release();
    if (this.tls && !this.protocol) this.context.onDroppedTls();
    this.endCount(this.faultyBody?.sent ?? Math.max(0, this.bodyBytes - (this.outgoing?.left ?? 0)));
  }

  onHead(head: Head): void {
    this.request = new OriginRequest(head);
  }

  onBody(data: Buffer, start: number, end: number): void {
    this.request!.receive(data, start, end);
  }

  onMalformed(): void {
    this.serving = true;
  }

  private serve(request: OriginRequest): void {
    this.serving = true;
    const service = this.context.origin.serve(request);
    const { server } = service;
    this.counted = service.counted;
    this.bodyBytes = 0;
    if (server) {
      if (this.usesLeft === null && server.plan.nagle) this.socket.useNagle();
      this.usesLeft = (this.usesLeft ?? server.drawUses()) - 1;
      if (server.plan.lifetime) this.closeAt = Date.now() + server.drawLifetime() / 1000;
    }
    const { fault } = service;
    const thinkMicros = fault ? service.thinkMicros + fault.delaySeconds * 1e6 : service.thinkMicros;
    if (fault?.action === "refuse" || fault?.action === "hang") this.leaveUnanswered(fault);
    else if (service.ready) void service.ready.then(() => this.reply(request, service));
    else if (thinkMicros > 0) this.context.delays.after(thinkMicros, () => this.reply(request, service));
    else this.reply(request, service);
  }

  /** A hung request is let go when the fault ends, as when a hung server is restarted. */
  private leaveUnanswered({ action, to }: TimedFault): void {
    this.endCount(0);
    this.closeAt = Infinity;
    if (action === "refuse") this.socket.reset();
    else this.context.delays.after(to * 1e6 - Date.now() * 1000, () => this.socket.reset());
  }

  private reply(request: OriginRequest, service: PlannedReply): void {
    if (this.socket.closed) return;
    const nowMs = Date.now();
    const { fault } = service;
    const { status, headers, pieces } =
      fault?.action === "status" ? statusAnswer(fault) : service.answer(nowMs / 1000);
    const { overload } = this.context.meter;
    const protocol = this.protocol!;
    const { isHttp } = protocol;
    // FastCGI cannot announce a close, so there only the web server ends a connection that it asked to keep.
    const stays = protocol.reader.keepAlive && (this.usesLeft !== 0 || !isHttp);
    const http10 = request.isHttp10 || service.version === "1.0";
    let length = 0;
    if (pieces) for (const piece of pieces) length += lengthOf(piece);

    const count = (latest.count = (latest.count + 1) % FRACTIONS.length);
    const serial = nowMs + count / FRACTIONS.length;
    let head = `${protocol.statusLine(service.version, status)}${dateLines(nowMs)}${FRACTIONS[count]}${headers}X-Xact: ${request.id}`;
    if (fault && altersBody(fault) && length > 0 && request.method !== "HEAD") {
      this.counted?.answered(parseInt(status, 10), serial);
      this.faultyBody = new FaultyBody(
        this.socket,
        protocol,
        this.context.delays,
        fault,
        `${head}\r\n`,
        pieces!,
        http10,
      );
      return;
    }
    head += pieces ? `\r\nContent-Length: ${length}\r\n` : `${CONFIRMED}\r\n`;
    if (overload) head += `${OVERLOAD_HEADER.text}: ${overload}\r\n`;
    if (!isHttp) head += "\r\n";
    else head += !stays ? "Connection: close\r\n\r\n" : http10 ? "Connection: keep-alive\r\n\r\n" : "\r\n";

    const sent = request.method === "HEAD" ? 0 : length;
    const aborts = sent > 0 && orderIn(request.id) === "abort";
    const idleSeconds = isHttp ? service.server?.plan.idleSeconds : null;
    this.idleSeconds = stays && !aborts ? (idleSeconds ?? Infinity) : null;
    const message: Piece[] = [head];
    if (pieces) for (const piece of pieces) message.push(piece);
    this.bodyBytes = aborts ? Math.floor(unit(hashText(request.id)) * sent) : sent;
    this.counted?.answered(status === "200 OK" ? 200 : parseInt(status, 10), serial);
    this.outgoing = protocol.encode(
      message,
      head.length + this.bodyBytes,
      !aborts,
      this.idleSeconds === null,
    );
    this.socket.write(this.outgoing, this.onWritten);
  }

  private endCount(bytes: number): void {
    this.counted?.ended(bytes);
    this.counted = null;
  }

  private replied(): void {
    this.endCount(this.bodyBytes);
    const { socket, idleSeconds, pipelined } = this;
    if (idleSeconds === null) return socket.close();
    this.serving = false;
    this.protocol!.reader.reset();
    this.closeAt = idleSeconds === Infinity ? Infinity : Date.now() + idleSeconds * 1000;
    if (this.reading || !pipelined) return;
    this.pipelined = null;
    this.read(pipelined, pipelined.length);
  }
}

/** The end of the line of X-Made. */
const FRACTIONS = Array.from(
  { length: 10 ** SERIAL_DECIMALS },
  (_, count) => `.${String(count).padStart(SERIAL_DECIMALS, "0")}\r\n`,
);

/** The processes of one origin start their counts apart. */
const latest = { ms: 0, lines: "", count: (process.pid * 381) % FRACTIONS.length };

/** A busy origin makes many replies in a millisecond. */
function dateLines(ms: number): string {
  if (ms !== latest.ms) {
    latest.ms = ms;
    latest.lines = ["Date: ", httpDate(Math.floor(ms / 1000)), "\r\nX-Made: ", ms].join("");
  }
  return latest.lines;
}

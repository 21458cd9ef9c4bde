// Two ways round the cost of Node's streams. They use a socket's handle, which is not public, so each
// falls back on the ordinary way wherever that is missing, as on Windows or under TLS.
import { writeSync } from "node:fs";
import { Socket, type OnReadOpts, type Server, type SocketConstructorOpts } from "node:net";

interface Handle {
  fd?: number;
  onconnection?: (status: number, client: Handle) => void;
}

function handleOf(owner: Socket | Server): Handle | null | undefined {
  return (owner as { _handle?: Handle | null })._handle;
}

/** The descriptor of a connected plain socket, or of a listening server; -1 if there is none to be had. */
export function descriptorOf(socket: Socket | Server): number {
  return "encrypted" in socket ? -1 : (handleOf(socket)?.fd ?? -1);
}

/** Gives the kernel what it will take now, and says how many bytes that was. The rest is for `socket.write`. */
export function writeAtOnce(
  socket: Socket,
  descriptor: number,
  data: string | Buffer,
  length: number,
): number {
  // Once a socket is destroyed, its number may be another's.
  if (descriptor < 0 || socket.destroyed || socket.writableLength > 0) return 0;
  try {
    return typeof data === "string"
      ? writeSync(descriptor, data, null, "latin1")
      : writeSync(descriptor, data, 0, length);
  } catch {
    // The socket is full or broken, and the stream knows what to do about both.
    return 0;
  }
}

/** Makes a listening server's sockets read into `buffer`, as the `onread` option does for clients. */
export function acceptInto(
  server: Server,
  buffer: Buffer,
  accept: (socket: Socket) => (length: number) => void,
): void {
  const listening = handleOf(server);
  if (!listening?.onconnection) return;
  listening.onconnection = (status, handle) => {
    if (status !== 0) return;
    const onread: OnReadOpts = { buffer, callback: (length) => (receive(length), true) };
    const socket = new Socket({ handle, onread, readable: true, writable: true } as SocketConstructorOpts);
    const receive = accept(socket.setNoDelay(true));
  };
}

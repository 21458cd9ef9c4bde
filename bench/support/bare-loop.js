// The least that a generator on Node can do: send a fixed request and count the reply's bytes.
// Its modes try ever cheaper ways to open a connection for each request.
import { connect } from "node:net";

const [address, connections, seconds, mode] = process.argv.slice(2);
const { hostname: host, port, pathname } = new URL(address);
const closing = mode === "keep-alive" ? "" : "Connection: close\r\n";
const request = `GET ${pathname} HTTP/1.1\r\nHost: ${host}:${port}\r\n${closing}\r\n`;
const buffer = Buffer.alloc(65_536);
let replies = 0;

/** Gives a function to call with the length of each read. */
function counting(onReply) {
  let received = 0;
  return (length) => {
    if ((received += length) < 13 * 1024) return;
    received = 0;
    replies++;
    onReply();
  };
}

function openSocket(onReply) {
  const socket = connect({
    host,
    port,
    noDelay: true,
    onread: { buffer, callback: counting(() => onReply(socket)) },
  });
  return socket.on("connect", () => socket.write(request, "latin1"));
}

const MODES = {
  "keep-alive": () => openSocket((socket) => socket.write(request, "latin1")),
  close: () => openSocket((socket) => (socket.destroy(), MODES.close())),
  reuse() {
    const socket = openSocket(() => socket.destroy());
    socket.on("close", () => socket.connect({ host, port }));
  },
  // No Socket at all: libuv's handles, through a binding that Node has deprecated.
  handles() {
    const handle = new tcp.TCP(tcp.constants.SOCKET);
    const count = counting(() => (handle.close(), MODES.handles()));
    const connecting = new tcp.TCPConnectWrap();
    handle.onread = () => void count(Math.max(0, streams.streamBaseState[streams.kReadBytesOrError]));
    handle.useUserBuffer(buffer);
    connecting.oncomplete = () => {
      handle.writeLatin1String(new streams.WriteWrap(), request);
      handle.readStart();
    };
    handle.connect(connecting, host, Number(port));
  },
};
const [tcp, streams] =
  mode === "handles" ? [process.binding("tcp_wrap"), process.binding("stream_wrap")] : [];

for (let count = 0; count < connections; count++) MODES[mode]();
setTimeout(() => {
  console.log(`${replies / seconds} requests a second`);
  process.exit();
}, seconds * 1000);

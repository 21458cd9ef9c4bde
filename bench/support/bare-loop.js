// The least that a generator on node:net can do: send a fixed request and count the reply's bytes.
import { connect } from "node:net";

const [address, connections, seconds, mode] = process.argv.slice(2);
const url = new URL(address);
const request = `GET ${url.pathname} HTTP/1.1\r\nHost: ${url.host}\r\nConnection: ${mode}\r\n\r\n`;
const buffer = Buffer.alloc(65_536);
let replies = 0;

function open() {
  let received = 0;
  const callback = (length) => {
    if ((received += length) < 13 * 1024) return;
    received = 0;
    replies++;
    if (mode !== "close") return void socket.write(request, "latin1");
    socket.destroy();
    open();
  };
  const socket = connect({ host: url.hostname, port: url.port, noDelay: true, onread: { buffer, callback } });
  socket.on("connect", () => socket.write(request, "latin1"));
}

for (let count = 0; count < connections; count++) open();
setTimeout(() => {
  console.log(`${replies / seconds} requests a second`);
  process.exit();
}, seconds * 1000);

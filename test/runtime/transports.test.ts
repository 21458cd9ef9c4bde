import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { afterEach, describe, expect, test } from "vitest";
import { uploadOf } from "../../src/model/objects/body.js";
import { UndiciTransport } from "../../src/runtime/transport/undici-transport.js";
import { freePort } from "../support/cli.js";
import { connectTo, eachOwnTransport } from "../support/connection.js";

const OK = "HTTP/1.1 200 OK\r\nX-Mark: here\r\n";
const cleanups = [];
afterEach(() => cleanups.splice(0).forEach((clean) => clean()));

eachOwnTransport(transportTests);
describe("the undici transport", () => transportTests(() => new UndiciTransport()));

function transportTests(makeTransport) {
  /** A server that calls `answer` once a request's head has come. */
  async function serve(answer) {
    const peer = { received: "", connections: 0 };
    const server = createServer({ noDelay: true }, (socket) => {
      peer.connections++;
      cleanups.push(() => socket.destroy());
      socket.on("error", () => {});
      socket.on("data", (data) => {
        peer.received += data.toString("latin1");
        if (data.includes("\r\n\r\n")) answer(socket, peer);
      });
    }).listen(0, "127.0.0.1");
    cleanups.push(() => server.close());
    await once(server, "listening");
    return { peer, port: server.address().port, ...connectTo(makeTransport(), server.address().port) };
  }

  test.each([
    ["Content-Length", `${OK}Content-Length: 5\r\n\r\nhello`, false],
    ["chunks", `${OK}Transfer-Encoding: chunked\r\n\r\n2\r\nhe\r\n3;x=y\r\nllo\r\n0\r\n\r\n`, false],
    ["the close", `${OK}\r\nhello`, true],
    ["Content-Length after a 1xx", `HTTP/1.1 103 Early\r\n\r\n${OK}Content-Length: 5\r\n\r\nhello`, false],
  ])("reads a body framed by %s, sent byte by byte", async (_, text, byClose) => {
    const { ask } = await serve(async (socket) => {
      for (const character of text) await sleep(socket.write(character) && 1);
      if (byClose) socket.end();
    });
    expect(await ask()).toEqual({
      connected: true,
      status: 200,
      mark: "here",
      body: "hello",
      reusable: !byClose,
      byClose,
    });
  });

  test("carries one request after another, and announces the last", async () => {
    const { ask, peer } = await serve((socket) => socket.write(`${OK}Content-Length: 2\r\n\r\nhi`));
    expect((await ask({ target: "http://test/absolute" })).reusable).toBe(true);
    expect(peer.received).toMatch(/^GET http:\/\/test\/absolute HTTP\/1.1\r\nhost: test\r\n/i);
    expect(peer.received).not.toMatch(/close/i);
    expect(await ask({}, true)).toMatchObject({ body: "hi", reusable: false });
    expect(peer.received).toMatch(/connection: close/i);
    expect(peer.connections).toBe(1);
  });

  test("expects no body after HEAD or with a 304", async () => {
    const replies = [`${OK}Content-Length: 99\r\n\r\n`, "HTTP/1.1 304 Not Modified\r\n\r\n"];
    const { ask } = await serve((socket) => socket.write(replies.shift()));
    expect(await ask({ method: "HEAD" })).toMatchObject({ status: 200, body: "", reusable: true });
    expect(await ask()).toMatchObject({ status: 304, body: "", reusable: true });
  });

  test("does not reuse a connection that the peer will close", async () => {
    const { ask } = await serve((socket) =>
      socket.write(`${OK}Connection: close\r\nContent-Length: 0\r\n\r\n`),
    );
    expect((await ask()).reusable).toBe(false);
  });

  test("uploads a body larger than a socket's buffer, or cuts it as ordered", async () => {
    const body = uploadOf(3_000_000);
    const whole = await serve(async (socket, peer) => {
      while (peer.received.length < peer.received.indexOf("\r\n\r\n") + 4 + body.size) await sleep(5);
      socket.write(`${OK}Content-Length: 0\r\n\r\n`);
    });
    expect((await whole.ask({ method: "POST", body })).status).toBe(200);
    expect(whole.peer.received.endsWith(`\r\n\r\n${body.slice().toString("latin1")}`)).toBe(true);

    const cut = await serve(() => {});
    expect((await cut.ask({ method: "POST", body, cutAfter: 100 })).failure).toBe("cut-ordered");
  });

  test.each([
    ["connection-closed", (socket) => socket.end()],
    ["connection-reset", (socket) => socket.resetAndDestroy()],
    ["connection-cut", (socket) => socket.end("HTTP/1.1 200 O")],
    ["connection-cut", (socket) => socket.end(`${OK}Content-Length: 9\r\n\r\nhel`)],
    ["connection-cut", (socket) => socket.end(`${OK}Transfer-Encoding: chunked\r\n\r\n2\r\nhe\r\n`)],
    ["not-http", (socket) => socket.write("220 mail server ready\r\n")],
    ["headers-too-large", (socket) => socket.write(OK + "A: bcdefghijklmnop\r\n".repeat(10_000))],
  ])("reports %s", async (failure, answer) => {
    expect((await (await serve(answer)).ask()).failure).toBe(failure);
  });

  test("one connection's end leaves nothing behind for the next", async () => {
    const endings = [
      (socket) => socket.end(),
      (socket) => setTimeout(() => socket.resetAndDestroy(), 30),
      () => {},
    ];
    const transport = makeTransport();
    const refusing = await freePort();
    let turn = 0;
    const { port } = await serve((socket) =>
      socket.write(`${OK}Content-Length: 1\r\n\r\n${turn % 10}`, () => endings[turn % 3](socket)),
    );
    for (; turn < 30; turn++) {
      const { ask, close } = connectTo(transport, turn % 7 === 6 ? refusing : port);
      expect(await ask()).toMatchObject(
        turn % 7 === 6 ? { failure: "connect-refused" } : { body: `${turn % 10}` },
      );
      await sleep(turn % 2);
      close();
      await sleep(2);
    }
  });

  test("reports a refused connection", async () => {
    expect(await connectTo(makeTransport(), await freePort()).ask()).toEqual({
      body: "",
      failure: "connect-refused",
    });
  });

  test("tells its owner when an idle connection closes", async () => {
    let held;
    const { ask, events } = await serve((socket) => (held = socket).write(`${OK}Content-Length: 0\r\n\r\n`));
    await ask();
    held.end();
    await expect.poll(() => events.idleCloses).toBe(1);
  });
}

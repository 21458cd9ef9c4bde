// What polyrun's own two transports must do alike, below the level of HTTP.
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { createServer } from "node:net";
import { networkInterfaces } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { uploadOf } from "../../src/model/objects/body.js";
import { BandwidthLimiter } from "../../src/runtime/robots/robot-profile.js";
import { Delays } from "../../src/runtime/timing/delays.js";
import { Random } from "../../src/support/random.js";
import { freePort } from "../support/cli.js";
import { connectTo, eachOwnTransport } from "../support/connection.js";

const NAMES = { "two.test": ["127.0.0.2", "127.0.0.1"] };
const lookup = vi.hoisted(() => vi.fn());
vi.mock("node:dns", async (original) => ({ ...(await original()), lookup }));
lookup.mockImplementation((name, _, answer) => {
  const found = (NAMES[name] ?? []).map((address) => ({ address, family: 4 }));
  setImmediate(
    answer,
    found.length > 0 ? null : Object.assign(new Error(name), { code: "ENOTFOUND" }),
    found,
  );
});

const hasIpv6 = Object.values(networkInterfaces()).some((list) =>
  list.some(({ address }) => address === "::1"),
);
const onLinux = process.platform === "linux";
const descriptors = () => readdirSync("/dev/fd").length;
const reply = (body) => `HTTP/1.1 200 OK\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
/** Text that differs for each request and at each place. */
const textOf = (number, length) => uploadOf(number).slice(0, length).toString("latin1");

/** `answer` is given each request's path, once its head has come. */
async function serve(answer, host = "127.0.0.1") {
  const sockets = new Set();
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.on("error", () => {}).on("close", () => sockets.delete(socket)));
    socket.on("data", (data) => {
      const path = /^[A-Z]+ \/(\S*)/.exec(data.toString("latin1", 0, 80))?.[1];
      if (path !== undefined) answer(socket, path, data);
    });
  });
  onTestFinished(() => void (server.close(), sockets.forEach((socket) => socket.destroy())));
  await once(server.listen({ port: 0, host, backlog: 1024 }), "listening");
  return { port: server.address().port, sockets };
}

eachOwnTransport((makeTransport, name) => {
  const connect = (port, dialing, throttle) => connectTo(makeTransport(), port, null, dialing, throttle);

  test("an upload to a peer that reads in fits arrives whole, while other connections go on", async () => {
    const body = uploadOf(12_000_000);
    const pieces = [];
    let stalled;
    const { port } = await serve((socket, path, data) => {
      if (path !== "upload") return socket.write(reply("hi"));
      let received = data.length - data.indexOf("\r\n\r\n") - 4;
      pieces.push(data.subarray(data.length - received));
      stalled = socket.pause().on("data", (more) => {
        if ((received += more.length) === body.size) socket.write(reply("done"));
        if (pieces.push(more) % 40 === 0) setTimeout(() => socket.resume(), socket.pause() && 3);
      });
    });
    const uploading = connect(port).ask({ method: "POST", target: "/upload", body });
    await sleep(100);
    expect((await connect(port).ask()).body).toBe("hi");
    stalled.resume();
    expect(await uploading).toMatchObject({ body: "done", reusable: true });
    expect(Buffer.concat(pieces).equals(body.slice())).toBe(true);
  });

  test("a reply that comes before the upload is over ends the connection's use", async () => {
    const { port } = await serve((socket) => socket.pause().write(reply("no")));
    expect(await connect(port).ask({ method: "POST", body: uploadOf(50_000_000) })).toMatchObject({
      body: "no",
      reusable: false,
    });
  });

  test("a reset in the middle of an upload is a reset", async () => {
    const { port } = await serve((socket) =>
      setTimeout(() => socket.resetAndDestroy(), socket.pause() && 30),
    );
    const { failure } = await connect(port).ask({ method: "POST", body: uploadOf(50_000_000) });
    expect(failure).toBe("connection-reset");
  });

  test("a reset that comes together with some bytes is not missed", async () => {
    const { port } = await serve((socket) => socket.write("HTTP/1.1 200", () => socket.resetAndDestroy()));
    expect((await connect(port).ask()).failure).toBe("connection-cut");
  });

  test("a reset is not taken for the close that ends a body", async () => {
    const { port } = await serve((socket, path) =>
      socket.write("HTTP/1.1 200 OK\r\n\r\nhi", () =>
        path === "reset" ? socket.resetAndDestroy() : socket.end(),
      ),
    );
    const resolve = async () => ({ host: "127.0.0.1", port });
    for (const dialing of [{}, { resolve }]) {
      expect((await connect(port, dialing).ask({ target: "/reset" })).failure).toBe("connection-cut");
      expect(await connect(port, dialing).ask()).toMatchObject({ body: "hi", byClose: true });
    }
  });

  test("a connection that has had many whole replies still meets a large one, a reset and a close", async () => {
    const { port, sockets } = await serve((socket, path) =>
      path === "reset"
        ? socket.write("HTTP/1.1 200", () => socket.resetAndDestroy())
        : socket.write(reply(textOf(+path, +path))),
    );
    const steady = async (link = connect(port)) => {
      for (let size = 1; size < 12; size++)
        expect((await link.ask({ target: `/${size}` })).body).toBe(textOf(size, size));
      return link;
    };
    const [large, reset, idle] = await Promise.all([steady(), steady(), steady()]);
    const [{ body }] = await Promise.all([large.ask({ target: "/100000" }), steady(idle)]);
    expect(body === textOf(100_000, 100_000)).toBe(true);
    (await steady(large)).close();
    expect((await reset.ask({ target: "/reset" })).failure).toBe("connection-cut");
    await expect.poll(() => sockets.size, { interval: 5 }).toBe(1);
    [...sockets][0].end();
    await expect.poll(() => idle.events.idleCloses, { interval: 5 }).toBe(1);
  });

  test("a cancelled request hears no more, and its peer sees the close", async () => {
    const { port, sockets } = await serve((socket) => socket.write("HTTP/1.1 200 OK\r\n"));
    const { ask, events } = connect(port);
    const asked = ask();
    await expect.poll(() => [...sockets][0]?.bytesWritten, { interval: 5 }).toBeGreaterThan(0);
    [...sockets][0].write("Content-Length: 0\r\n\r\n");
    expect(asked.cancel()).toBe(false);
    await expect.poll(() => sockets.size, { interval: 5 }).toBe(0);
    expect(events).toMatchObject({ endings: 0, idleCloses: 0 });
  });

  test.skipIf(!hasIpv6)("it speaks IPv6", async () => {
    const { port } = await serve((socket) => socket.write(reply(socket.remoteAddress)), "::1");
    const dialing = { address: { host: "::1", port }, localAddress: "::1" };
    expect((await connect(port, dialing).ask()).body).toBe("::1");
  });

  test.skipIf(!onLinux)("it connects from the source address that it is given", async () => {
    const { port } = await serve((socket) => socket.write(reply(socket.remoteAddress)));
    expect((await connect(port, { localAddress: "127.0.0.9" }).ask()).body).toBe("127.0.0.9");
    expect((await connect(port, { localAddress: "::1" }).ask()).failure).toBe("connect-failed");
  });

  // node:net looks names up by itself, out of the reach of the mock.
  test.skipIf(name === "net")("it tries each address of a name", async () => {
    const { port } = await serve((socket) => socket.write(reply("hi")));
    const ask = (host, port) => connect(port, { address: { host, port } }).ask();
    expect((await ask("two.test", port)).body).toBe("hi");
    expect((await ask("two.test", await freePort())).failure).toBe("connect-refused");
    expect((await ask("none.test", port)).failure).toBe("dns-failed");
  });

  test("a slow robot gets its own bytes, no sooner than its line allows, and then the close", async () => {
    const { port } = await serve((socket, path) =>
      socket.end(`HTTP/1.0 200 OK\r\n\r\n${textOf(+path, 30_000)}`),
    );
    const began = performance.now();
    const slow = connect(port, {}, new BandwidthLimiter(200_000, new Delays())).ask({ target: "/1" });
    // These pass through the same buffers meanwhile.
    for (let number = 2; number < 80; number++) await connect(port).ask({ target: `/${number}` });
    expect(await slow).toMatchObject({ body: textOf(1, 30_000), byClose: true });
    expect(performance.now() - began).toBeGreaterThan(150);
  });

  describe.skipIf(!onLinux)("in a crowd", () => {
    test("each request gets its own reply or its own fault, and no descriptor is left", async () => {
      const sizeOf = (number) => (number * 7919) % 150_000;
      const faults = [
        ["connection-reset", (socket) => socket.resetAndDestroy()],
        ["connection-cut", (socket) => socket.end(reply("whole").slice(0, -1))],
      ];
      const { port, sockets } = await serve((socket, path) =>
        faults[path % 9] ? faults[path % 9][1](socket) : socket.write(reply(textOf(+path, sizeOf(+path)))),
      );
      const before = descriptors();
      const transport = makeTransport();
      const random = new Random(19);
      const robot = async (_, first) => {
        for (let number = first, link = null; number < 800; number += 200) {
          link ??= connectTo(transport, port);
          const asked = link.ask({ target: `/${number}` });
          const fault = faults[number % 9]?.[0];
          // Some give up while they connect, send, wait or read.
          const patience = random.below(4) === 0 ? [sleep(random.below(20))] : [];
          const got = await (number % 31 === 0 ? undefined : Promise.race([asked, ...patience]));
          if (got)
            expect(got.failure ?? got.body === textOf(number, sizeOf(number)), `${number}`).toBe(
              fault ?? true,
            );
          if (got?.reusable && number < 600) continue;
          link.close();
          link = null;
        }
      };
      await Promise.all(Array.from({ length: 200 }, robot));
      await expect.poll(() => [sockets.size, descriptors() <= before], { interval: 10 }).toEqual([0, true]);
    });
  });
});

// The origin's side of a connection, on each transport, against plain clients of node:net.
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { bodyOf, uploadOf } from "../../src/model/objects/body.js";
import { UrlSpace } from "../../src/model/objects/url-space.js";
import { OriginServer } from "../../src/runtime/origin/origin-server.js";
import { Origin } from "../../src/runtime/origin/origin.js";
import { eachOwnTransport } from "../support/connection.js";
import { planOf, workload } from "../support/workloads.js";

const plan = await planOf(
  workload({
    before: `Content large = { kind = "large"; size = const(12MB); };`,
    after: "site.contents = [page, large];",
  }),
);
const space = new UrlSpace(plan, "0123abcd", 1);
const objectOf = (kind, number) =>
  space.objectModel.object(
    0,
    plan.contents.findIndex((content) => content.kind === kind),
    number,
  );
const bytesOf = (object) => bodyOf(space, object, 0).slice().toString("latin1");
const ask = (object, lines = "", method = "GET") =>
  `${method} ${space.pathOf(object)} HTTP/1.1\r\nHost: test\r\n${lines}\r\n`;
const CLOSE = "Connection: close\r\n";
const bodiesIn = (text) => text.split(/HTTP\/1.1 200 OK\r\n[^]*?\r\n\r\n/).slice(1);

eachOwnTransport((_, __, ringHost) => {
  let port;
  beforeAll(async () => {
    const bound = createServer().listen(0, "127.0.0.1");
    await once(bound, "listening");
    port = bound.address().port;
    await new OriginServer(plan, new Origin(plan, "id"), ringHost(), () => {}).listen(bound, null);
  });

  function open(text) {
    const socket = connect(port, "127.0.0.1").setEncoding("latin1");
    onTestFinished(() => void socket.destroy());
    socket.write(text);
    return socket;
  }
  const readAll = async (socket) => (await socket.toArray()).join("");

  test("pipelined requests are answered in order, and the last reply ends the connection", async () => {
    const objects = [1, 2, 3].map((number) => objectOf("page", number));
    const text = await readAll(open(ask(objects[0]) + ask(objects[1]) + ask(objects[2], CLOSE)));
    expect(bodiesIn(text)).toEqual(objects.map(bytesOf));
  });

  test("100 Continue comes before the reply, even if the body did not wait for it", async () => {
    const lines = `${CLOSE}Expect: 100-continue\r\nContent-Length: 9\r\nX-Upload: 9\r\n`;
    const text = await readAll(open(ask(objectOf("page", 1), lines, "POST") + uploadOf(9).slice()));
    expect(text).toMatch(/^HTTP\/1.1 100 Continue\r\n\r\nHTTP\/1.1 200 OK\r\n/);
  });

  test("a malformed request gets a 400 and then the close", async () => {
    expect(await readAll(open("GET / HTTP/1.1\r\nno colon\r\n\r\n"))).toMatch(/^HTTP\/1.1 400 /);
  });

  test("a reader that stalls gets its whole body, and holds nobody up", async () => {
    const [large, page] = [objectOf("large", 1), objectOf("page", 1)];
    const stalled = open(ask(large, CLOSE));
    await sleep(100);
    expect(bodiesIn(await readAll(open(ask(page, CLOSE))))).toEqual([bytesOf(page)]);
    expect(bodiesIn(await readAll(stalled))[0] === bytesOf(large)).toBe(true);
  });

  test("a burst of clients is served, and those that leave early leave no descriptor", async () => {
    const before = readdirSync("/dev/fd").length;
    const client = async (_, number) => {
      const object = objectOf(number % 25 === 0 ? "large" : "page", number);
      const socket = open(ask(object, number % 5 === 0 ? "" : CLOSE));
      if (number % 5 > 0) return expect(bodiesIn(await readAll(socket))).toEqual([bytesOf(object)]);
      await once(socket, "readable");
      socket[number % 2 === 0 ? "destroy" : "resetAndDestroy"]();
    };
    await Promise.all(Array.from({ length: 150 }, client));
    await expect.poll(() => readdirSync("/dev/fd").length, { interval: 10 }).toBeLessThanOrEqual(before);
  });
});

import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { freePort, scratch, start } from "../support/cli.js";
import { faultyProxy, without } from "../support/faulty-proxy.js";
import { useVirtualTime } from "../support/virtual-time.js";
import { run, workload } from "../support/workloads.js";

useVirtualTime();

const SICK = { status: 503, headers: {}, body: Buffer.from("no healthy backend") };

const ask = async (port, text) =>
  String(
    Buffer.concat(
      await connect(port, "127.0.0.1")
        .on("connect", function () {
          this.write(text);
        })
        .toArray(),
    ),
  );

test("the origin answers health checks, but not a changed URL of the workload", async () => {
  const port = await freePort();
  const origin = start(["origin", "w.pg", "--origin", port], { cwd: scratch({ "w.pg": workload() }) });
  await origin.printed(/listening/);
  const statusOf = async (line) => (await ask(port, `${line} HTTP/1.0\r\n\r\n`)).slice(9, 12);
  for (const line of ["GET /", "HEAD /healthz?full=1", "OPTIONS *", "OPTIONS /"])
    expect(await statusOf(line), line).toBe("200");
  for (const line of ["POST /health", "GET /w3f09a1c200000001/s0/index.html", "GET /t0/_000000000004d2"]) {
    expect(await statusOf(line), line).toBe("404");
  }
  expect(await ask(port, "GET /health HTTP/1.0\r\n\r\n")).toMatch(/Cache-Control: private,no-store/);
});

test("the origin lets go of a silent peer, but not of one that idles between requests", async () => {
  const port = await freePort();
  const origin = start(["origin", "w.pg", "--origin", port], { cwd: scratch({ "w.pg": workload() }) });
  await origin.printed(/listening/);
  const startedAt = Date.now();
  const secondsUntilClosed = (text) =>
    new Promise((resolve) => {
      const socket = connect(port, "127.0.0.1")
        .resume()
        .on("error", () => {});
      socket.on("close", () => resolve((Date.now() - startedAt) / 1000));
      if (text) socket.write(text);
    });
  const idle = secondsUntilClosed("GET / HTTP/1.1\r\nHost: a\r\n\r\n");
  const unfinished = ["", "\x16\x03", "GET / HT", "PUT / HTTP/1.1\r\nContent-Length: 9\r\n\r\nab"];
  for (const seconds of await Promise.all(unfinished.map(secondsUntilClosed)))
    expect(seconds).toSatisfy((waited) => waited >= 120 && waited < 126);
  expect(await Promise.race([idle, sleep(10_000, "open")])).toBe("open");
});

describe("behind a health check", () => {
  /** Answers 503 until three checks in a row have passed, and goes on checking. */
  async function checking(originPort, path = "/health") {
    let passed = 0;
    const check = async () => {
      const ok = await fetch(`http://127.0.0.1:${originPort}${path}`).then(
        ({ ok }) => ok,
        () => false,
      );
      passed = ok ? passed + 1 : 0;
    };
    const timer = setInterval(check, 200);
    const proxy = await faultyProxy(({ relay, send }) => (passed >= 3 ? relay() : send(SICK)), {
      probeToo: true,
    });
    proxy.server.on("close", () => clearInterval(timer));
    return proxy;
  }

  test("a run waits, says so, and leaves the checks out of its figures", async () => {
    const port = await freePort();
    const proxy = await checking(port);
    const text = workload({ robot: "req_rate = 100/sec;", goal: "xactions = 100" });
    const { code, total, stderr } = await run(text, ["--reverse", proxy.address, "--origin", port]);
    expect(stderr).toMatch(/Waiting up to 30 s \(--proxy-wait\), because the reverse proxy .* answers 503/);
    expect([code, total.errors, total.origin.requests]).toEqual([0, {}, 100]);
  });

  test("so does a series", async () => {
    const port = await freePort();
    const proxy = await checking(port);
    const cwd = scratch({ "w.pg": workload({ goal: "xactions = 10" }) });
    const flags = ["--repeat", 2, "--reverse", proxy.address, "--origin", port];
    const { code, stderr } = await start(["sweep", "w.pg", ...flags], { cwd }).done;
    expect([code, stderr]).toEqual([0, expect.stringContaining("Waiting up to 30 s")]);
  });

  test("it gives up after --proxy-wait", async () => {
    const proxy = await faultyProxy(({ send }) => send(SICK), { probeToo: true });
    const { code, stderr } = await run(workload(), ["--reverse", proxy.address, "--proxy-wait", "1s"]);
    expect([code, stderr]).toEqual([
      2,
      expect.stringMatching(/error: after 1 s, .*503[^]*raise --proxy-wait/),
    ]);
  });
});

test.each([[[]], [["x-xact"]]])(
  "a proxy that replaces the path gets errors (it removes %j)",
  async (names) => {
    const proxy = await faultyProxy(({ relay, request, number }) =>
      relay(number % 2 ? {} : { url: "/index.html", headers: without(request.headers, ...names) }),
    );
    const { total } = await run(workload({ goal: "xactions = 20" }), ["--reverse", proxy.address]);
    expect(total.errors).toEqual({ "bad-request": 10 });
  },
);

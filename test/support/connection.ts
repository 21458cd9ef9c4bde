import { afterAll, beforeAll, describe, onTestFinished } from "vitest";
import { headerName } from "../../src/http/header-names.js";
import { NetTransport } from "../../src/runtime/transport/net-transport.js";
import { UringTransport } from "../../src/runtime/transport/uring-transport.js";
import { RingHost } from "../../src/runtime/uring/ring-host.js";
import { hasRing } from "./transports.js";

const GET = {
  method: "GET",
  target: "/a",
  version: "1.1",
  headers: "Host: test\r\n",
  body: null,
  cutAfter: null,
};

/** One connection of a transport. `ask` sends a request, and gives all that its sink was told. */
export function connectTo(transport, port, tls = null, dialing = {}, throttle = null) {
  const events = { idleCloses: 0, goingAway: false, endings: 0 };
  const address = { host: "127.0.0.1", port };
  const connection = transport.connect(
    { address, resolve: null, nagle: false, tls, tunnel: null, onHandshake: () => {}, ...dialing },
    { onIdleClose: () => events.idleCloses++, onGoingAway: () => (events.goingAway = true) },
    throttle,
  );
  onTestFinished(() => connection.close());
  const ask = (request = {}, isLast = false) => {
    const got = { body: "" };
    let sink;
    const outcome = new Promise((resolve) => {
      const end = (how) => ++events.endings && resolve({ ...got, ...how });
      sink = {
        onConnected: () => (got.connected = true),
        onHead: (head) => Object.assign(got, { status: head.status, mark: head.get(headerName("x-mark")) }),
        onBody: (data, start, end) => (got.body += data.toString("latin1", start, end)),
        onEnd: (reusable, byClose) => end({ reusable, byClose }),
        onFailure: (failure, _, reusable) => end({ failure, ...(reusable && { reusable }) }),
      };
    });
    connection.send({ ...GET, ...request }, isLast, sink);
    return Object.assign(outcome, { cancel: () => connection.cancel(sink) });
  };
  return { ask, events, connection, close: () => connection.close() };
}

/** Declares `tests` for net, for uring, and for a ring so small that its queues and buffers are always full. */
export function eachOwnTransport(tests) {
  describe("the net transport", () =>
    tests(
      () => new NetTransport(),
      "net",
      () => null,
    ));
  describe.skipIf(!hasRing).each([
    ["transport", undefined],
    ["transport with a tiny ring", { submissions: 2, completions: 2, buffers: 1 }],
  ])("the uring %s", (_, sizes) => {
    let host;
    beforeAll(() => void (host = new RingHost(sizes)));
    afterAll(() => host.close());
    tests(
      () => new UringTransport(host),
      "uring",
      () => host,
    );
  });
}

// The parser and the checks skip what they know from earlier replies. That must never change a verdict.
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { compileText } from "../../src/compiler/compile.js";
import { Head } from "../../src/http/head.js";
import { headerName } from "../../src/http/header-names.js";
import { KnownObjects } from "../../src/model/objects/known-objects.js";
import { UrlSpace } from "../../src/model/objects/url-space.js";
import { Visitors } from "../../src/model/requests/visitors.js";
import { xactId } from "../../src/model/requests/xact-id.js";
import { Sitemaps } from "../../src/model/sitemap/sitemaps.js";
import { IntervalStats } from "../../src/results/interval-stats.js";
import { BatchReader, BatchWriter, RecordColumn } from "../../src/runtime/attribution/reply-batch.js";
import { HeaderPolicy } from "../../src/runtime/check/header-policy.js";
import { answerFor } from "../../src/runtime/origin/answer.js";
import { OriginRequest } from "../../src/runtime/origin/origin-request.js";
import { Exchange } from "../../src/runtime/robots/exchange.js";
import { RequestWriter } from "../../src/runtime/robots/request-writer.js";
import { Http1Connection } from "../../src/runtime/transport/http1-connection.js";
import { requestText } from "../../src/runtime/transport/transport.js";
import { OutgoingMessage } from "../../src/runtime/wire/outgoing-message.js";
import { planFrom } from "../support/pgl.js";
import { workerRequests } from "../support/traffic.js";

const NOW = 1_800_000_000;
const shop = readFileSync("workloads/shop.pg", "utf8")
  .replace("length = 3min", "length = 1sec")
  .replace(/logn\(.*?\)/g, "const(400Byte)");
const plan = planFrom(await compileText(shop));
const requests = workerRequests(plan, 1);
const sitemaps = new Sitemaps(plan);
const newSpace = () => new UrlSpace(plan, "00000000", 1);
const hosts = plan.sites.map(({ virtualHost }) => virtualHost);

class Connection extends Http1Connection {
  writeHead() {
    this.written();
  }
  hangUp() {}
}

/** Sends a request, and gives it the reply in pieces, through one buffer that is overwritten after each. */
function play(space, request, replyTo, cuts = []) {
  let verdict = null;
  const host = {
    space,
    urlsBornAt: 0,
    clock: { now: () => 0, originDate: () => NOW },
    health: { awakeMicros: () => 0, noteOriginReply() {} },
    connected() {},
    settled({ check, detail, replyHead }, outcome) {
      const { mark, bytes, serial, violation, suspicion } = check ?? {};
      verdict = { outcome, detail, replyHead, mark, bytes, serial, violation, suspicion };
    },
  };
  const writer = new RequestWriter(space, plan.robots[0], sitemaps, { hosts, prefixes: ["", ""] }, 0);
  const profile = { version: "1.1", credentials: null };
  const robot = {
    profile,
    context: { headerPolicy: new HeaderPolicy(true, []) },
    pool: { release() {}, serveQueue() {} },
    write: (...given) => writer.write(...given.slice(0, 3), profile, NOW),
  };
  const connection = new Connection("127.0.0.1", { onIdleClose() {} }, null);
  const exchange = new Exchange(host, request, {}, xactId("0000000a", request), robot, 0);
  connection.opened();
  exchange.sendOn({ connection, answeredAfter() {}, grantRetry: () => false });
  const reply = replyTo(exchange.wire);
  const ends = [...cuts.map((cut) => cut % reply.length), reply.length].sort((a, b) => a - b);
  const buffer = Buffer.alloc(reply.length);
  for (const [at, end] of ends.entries()) {
    const length = buffer.write(reply.slice(ends[at - 1] ?? 0, end), "latin1");
    if (length > 0) connection.receive(buffer, length);
    buffer.fill("#");
  }
  connection.lost();
  return verdict;
}

/** As a cache would give it, from a copy that was made for another request. */
function rightReply(wire) {
  const head = new Head();
  head.load(requestText(wire));
  const request = new OriginRequest(head);
  const resource = sitemaps.resolve(request);
  const { status, headers, pieces } = answerFor(request, sitemaps.of(resource.object), resource, NOW);
  const body = Buffer.alloc(resource.object.size);
  new OutgoingMessage(pieces, body.length).copyTo(body);
  const id = resource.object.cachable ? "0000000a.999999" : request.id;
  const own = `Date: today\r\nX-Made: ${NOW * 1000}\r\nX-Xact: ${id}\r\nContent-Length: ${body.length}`;
  return `HTTP/1.1 ${status}\r\n${headers}${own}\r\n\r\n${body.toString("latin1")}`;
}

const byte = fc.oneof(fc.constantFrom(..."\r\n\t :0,\0"), fc.nat(255).map(String.fromCharCode));
const edit = fc.record({ at: fc.nat(), removed: fc.nat(2), added: fc.array(byte, { maxLength: 2 }) });
const damaged = (text, edits) =>
  edits.reduce((before, { at, removed, added }) => {
    const place = at % before.length;
    return before.slice(0, place) + added.join("") + before.slice(place + removed);
  }, text);
const anyRequest = fc.nat(requests.length - 1).map((at) => requests[at]);

test("a damaged reply is judged alike after the right one, and after none", () => {
  const outcomes = new Set();
  const used = newSpace();
  const strange = () => `HTTP/1.1 204 \r\n${"Other: line\r\n".repeat(40)}\r\n`;
  const cuts = fc.array(fc.nat(), { maxLength: 2 });
  const property = fc.property(
    anyRequest,
    fc.option(anyRequest),
    fc.array(edit, { maxLength: 2 }),
    cuts,
    (request, other, edits, cuts) => {
      const replies = [request, other ?? request].map((one) => {
        let reply;
        expect(play(used, one, (wire) => (reply = rightReply(wire))).outcome).toBe("reply");
        return reply;
      });
      // Now and then the cache gives another request's copy.
      const reply = damaged(replies[cuts.length === 2 ? 1 : 0], edits);
      play(used, request, () => replies[0]);
      const skipping = play(used, request, () => reply, cuts);
      play(newSpace(), request, strange);
      expect(skipping).toEqual(play(newSpace(), request, () => reply, cuts));
      if (skipping.replyHead) expect(reply).toContain(skipping.replyHead);
      outcomes.add(skipping.outcome);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 400 });
  const faults = ["not-http", "corrupt-body", "wrong-object", "missing-header", "changed-header"];
  expect([...outcomes]).toEqual(expect.arrayContaining(["reply", ...faults]));
});

test("a head that follows others is read as a first one is", () => {
  const lines = [
    "A: 1",
    "B:\tclose, x ",
    "Long: " + "y".repeat(200),
    "a: 1",
    "C: 123456789012",
    "D:",
    "B: a b c d e f g h i j k \t",
  ];
  const whole = `HTTP/1.1 200 OK\r\n${[...lines, ...Array(25).fill("E: 5")].join("\r\n")}\r\n\r\n`;
  const names = ["A", "B", "Long", "C", "D", "E"].map(headerName);
  const read = (head, text, offset) => {
    const end = head.parse(Buffer.from(" ".repeat(offset) + text, "latin1"), offset, offset + text.length);
    const ask = (name) => [
      head.holds(name, "1"),
      head.lists(name, "close"),
      head.number(name),
      head.all(name),
    ];
    return end < 0 ? end : [end, head.status, names.map(ask), head.text];
  };
  const used = new Head();
  const early = fc.record({ at: fc.nat(320), removed: fc.nat(9), added: fc.array(byte, { maxLength: 2 }) });
  const property = fc.property(
    fc.array(early, { maxLength: 2 }),
    fc.nat(3),
    fc.nat(2000),
    (edits, offset, length) => {
      const text = damaged(whole, edits).slice(0, length);
      expect(read(used, text, offset)).toEqual(read(new Head(), text, offset));
    },
  );
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test("a kept visit is the one that the request would have got by itself", () => {
  const { objectModel } = newSpace();
  const [used, kept] = [new Visitors(objectModel, []), new Set()];
  const visitOf = (visitors, request) => {
    const own = Object.create(request);
    visitors.dress(own);
    return own.visit;
  };
  // Few robots, so that each asks for every type of content.
  const asked = requests.map((request, at) => Object.create(request, { robot: { value: at % 8 } }));
  for (const request of asked) {
    const { shared, ...visit } = visitOf(used, request);
    expect({ ...visitOf(new Visitors(objectModel, []), request), shared: null }).toEqual({
      ...visit,
      shared: null,
    });
    kept.add(shared);
  }
  expect(kept.size).toBeGreaterThan(8);
  expect(kept.size).toBeLessThan(asked.length / 2);
});

test("a batch's memory is written again only when its records have been replaced", () => {
  const [writer, reader] = [new BatchWriter(0), new BatchReader()];
  const memory = new Set();
  let due = 0;
  const batch = () => {
    const at = writer.add([], undefined);
    writer.numbers[at + RecordColumn.Due] = due++;
    const taken = writer.take();
    memory.add(taken.numbers.buffer);
    return structuredClone(taken);
  };
  let waiting = [batch(), batch()];
  for (let first = 0; first < 40; first += 2) {
    const records = reader.recordsIn(waiting);
    waiting = [batch(), batch()];
    expect(records.map((record) => record.due)).toEqual([first, first + 1]);
  }
  expect(memory.size).toBe(4);
});

test("what is kept of an object is never given for another, or as another kind of value", () => {
  const [names, numbers] = [new KnownObjects(), new KnownObjects()];
  const space = newSpace();
  const objects = Array.from({ length: 30_000 }, (_, at) =>
    space.objectModel.object(at % 2, 2, at >> 2).askedWith(at & 2 ? { language: "de" } : null, null),
  );
  for (const [at, object] of objects.entries()) {
    expect(names.get(space, object)).toBeUndefined();
    names.set(space, object, `object ${at}`, 0);
    numbers.set(space, object, at, 0);
  }
  const recent = objects.slice(-100).map((object) => [names.get(space, object), numbers.get(space, object)]);
  const right = recent.filter(([name, at], place) => at === 29_900 + place && name === `object ${at}`);
  expect(right.length).toBeGreaterThan(95);
  expect(right).toEqual(recent.filter(([name]) => name !== undefined));
  expect(names.get(newSpace(), objects.at(-1))).toBeUndefined();
});

test("the stats of an interval hold nothing of the one before", () => {
  const [used, next] = [new IntervalStats(), new IntervalStats()];
  for (const stats of [used.of(0, 0), used.of(1, 1), used.of(1, 1).group("contents", "page")]) {
    stats.counts.hits++;
    stats.lostTo.rule = 1;
    stats.timings.hit.record(5000);
  }
  next.of(1, 0).timings.hit.record(7);
  used.restart(next.toJSON());
  expect(used.toJSON()).toEqual(next.toJSON());
});

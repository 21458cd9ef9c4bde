import { createServer, request as httpRequest } from "node:http";
import { Duplex } from "node:stream";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { headerName } from "../../src/http/header-names.js";
import { HEAD_LIMIT, MessageParser } from "../../src/runtime/wire/message-parser.js";

const name = fc.stringMatching(/^[xX]-[A-Za-z0-9_.!~-]{1,12}$/);
const value = fc.stringMatching(/^[ \t]{0,2}[ -~\x80-\xff]{0,30}[ \t]{0,2}$/);
const anyCase = (word) => fc.mixedCase(fc.constant(word));
const chunk = fc.record({
  data: fc.uint8Array({ minLength: 1, maxLength: 300 }),
  extension: fc.constantFrom("", ";a=b"),
  zeros: fc.nat(2),
});

const message = (framings) =>
  fc.record({
    version: fc.constantFrom("1.0", "1.1"),
    status: fc.constantFrom(200, 206, 204, 304, 404, 503),
    headers: fc.array(fc.tuple(name, value), { maxLength: 40 }),
    connection: fc.option(fc.oneof(anyCase("close"), anyCase("keep-alive"), fc.constant("x-hop, close"))),
    framing: fc.constantFrom(...framings),
    lengthName: anyCase("content-length"),
    codingName: anyCase("transfer-encoding"),
    chunks: fc.array(chunk, { maxLength: 4 }),
    trailer: fc.boolean(),
    interim: fc.nat(2),
    cuts: fc.array(fc.nat(), { maxLength: 12 }),
  });

function encode(
  startLine,
  { headers, connection, framing, lengthName, codingName, chunks, trailer },
  bodiless,
) {
  const pieces = chunks.map(({ data }) => Buffer.from(data).toString("latin1"));
  const lines = [startLine, ...headers.map(([key, text]) => `${key}:${text}`)];
  if (connection) lines.push(`Connection: ${connection}`);
  if (framing === "length") lines.push(`${lengthName}: ${pieces.join("").length}`);
  if (framing === "chunked") lines.push(`${codingName}: chunked`);
  const framed = chunks.map(
    ({ data, extension, zeros }, at) =>
      `${"0".repeat(zeros)}${data.length.toString(16)}${extension}\r\n${pieces[at]}\r\n`,
  );
  const body =
    framing === "chunked" ? `${framed.join("")}0\r\n${trailer ? "X-Late: 1\r\n" : ""}\r\n` : pieces.join("");
  return `${lines.join("\r\n")}\r\n\r\n${bodiless ? "" : body}`;
}

/** Feeds the text in pieces through one reused buffer, as the transport does. */
function ours(kind, text, cuts, names = []) {
  const got = { body: "", heads: 0 };
  const parser = new MessageParser(kind, {
    onHead(head) {
      got.heads++;
      got.status = head.status;
      got.headers = Object.fromEntries(names.map((key) => [key, head.all(headerName(key))]));
    },
    onBody: (data, start, end) => (got.body += data.toString("latin1", start, end)),
    onMalformed: (code) => (got.malformed = code),
  });
  const buffer = Buffer.alloc(text.length + 1);
  const bounds = [...new Set([0, ...cuts.map((cut) => cut % text.length), text.length])].sort(
    (a, b) => a - b,
  );
  for (let at = 1; at < bounds.length; at++) {
    buffer.fill("\n", 0, Math.min(buffer.length, 2000));
    parser.feed(buffer, 0, buffer.write(text.slice(bounds[at - 1], bounds[at]), "latin1"));
  }
  return { ...got, complete: parser.done || parser.endsAtClose, keepAlive: parser.keepAlive };
}

function socketWith(text, ends) {
  const socket = new Duplex({ read() {}, write: (_data, _encoding, done) => done() });
  socket.push(Buffer.from(text, "latin1"));
  if (ends) socket.push(null);
  return socket;
}

async function describeIncoming(incoming, names, keepAlive) {
  const headers = Object.fromEntries(names.map((key) => [key, incoming.headersDistinct[key] ?? []]));
  return {
    headers,
    keepAlive,
    body: Buffer.concat(await incoming.toArray()).toString("latin1"),
    complete: true,
    heads: 1,
  };
}

const namesOf = ({ headers }) => [...new Set(headers.map(([key]) => key.toLowerCase())), "x-absent"];

describe("against node:http", () => {
  test("replies, in all three framings and split anywhere", async () => {
    const property = fc.asyncProperty(message(["length", "chunked", "close"]), async (reply) => {
      const bodiless = reply.status === 204 || reply.status === 304;
      const text =
        "HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n".repeat(reply.interim) +
        encode(`HTTP/${reply.version} ${reply.status} Some Reason`, reply, bodiless);
      const theirs = await new Promise((resolve, reject) => {
        const request = httpRequest({ createConnection: () => socketWith(text, true) }, (incoming) =>
          resolve(describeIncoming(incoming, namesOf(reply))),
        );
        request.on("error", reject).end();
      });
      const asks = reply.connection?.toLowerCase();
      const keepAlive =
        (bodiless || reply.framing !== "close") && (asks ? asks === "keep-alive" : reply.version === "1.1");
      expect(ours("reply", text, reply.cuts, namesOf(reply))).toEqual({
        ...theirs,
        keepAlive,
        status: reply.status,
      });
    });
    await fc.assert(property, { seed: 1, numRuns: 400 });
  });

  test("requests, split anywhere", async () => {
    const property = fc.asyncProperty(message(["length", "chunked"]), async (request) => {
      fc.pre(request.version === "1.1" || request.framing === "length");
      const text = encode(`POST /a?b HTTP/${request.version}`, request, false);
      const theirs = await new Promise((resolve) => {
        const answer = (incoming, response) =>
          resolve(describeIncoming(incoming, namesOf(request), response.shouldKeepAlive));
        createServer({ requireHostHeader: false }, answer).emit("connection", socketWith(text, false));
      });
      expect(ours("request", text, request.cuts, namesOf(request))).toEqual({ ...theirs, status: NaN });
    });
    await fc.assert(property, { seed: 2, numRuns: 300 });
  });
});

test("a reply that comes one byte at a time", () => {
  const text =
    "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3\r\nabc\r\n0\r\nA: b\r\n\r\n";
  expect(ours("reply", text, [...[...text].keys()])).toMatchObject({
    status: 200,
    body: "abc",
    complete: true,
  });
});

test.each([
  ["another protocol", "SSH-2.0-OpenSSH"],
  ["a bad status", "HTTP/1.1 2x0 OK\r\n\r\n"],
  ["a line without a colon", "HTTP/1.1 200 OK\r\nnonsense\r\n\r\n"],
  ["a space before the colon", "HTTP/1.1 200 OK\r\nContent-Length : 1\r\n\r\na"],
  ["two lengths", "HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab"],
  ["a negative length", "HTTP/1.1 200 OK\r\nContent-Length: -1\r\n\r\n"],
  ["an unknown transfer coding", "HTTP/1.1 200 OK\r\nTransfer-Encoding: rot13\r\n\r\n"],
  ["a bad chunk size", "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nxyz\r\n"],
  ["an overlong chunk", "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nab\r\n"],
])("%s is not HTTP", (_, text) => {
  for (const cuts of [[], [3], [text.length - 1]])
    expect(ours("reply", text, cuts).malformed).toBe("not-http");
});

test.each([
  ["one header", `HTTP/1.1 200 OK\r\nA: ${"a".repeat(HEAD_LIMIT)}`],
  ["a complete head", `HTTP/1.1 200 OK\r\n${"A: b\r\n".repeat(HEAD_LIMIT / 5)}\r\n`],
  ["1xx replies", "HTTP/1.1 100 Continue\r\n\r\n".repeat(HEAD_LIMIT / 20)],
  [
    "trailers",
    `HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n${"A: bcdef\r\n".repeat(HEAD_LIMIT / 5)}`,
  ],
])("the limit on heads covers %s", (_, text) => {
  expect(ours("reply", text, [100, 30_000]).malformed).toBe("headers-too-large");
});

test("no damage makes it throw or report two heads", () => {
  const damage = fc.array(fc.tuple(fc.nat(), fc.constantFrom("\r", "\n", ":", " ", "\0", "9", "")), {
    maxLength: 6,
  });
  const property = fc.property(message(["length", "chunked"]), damage, (reply, edits) => {
    const text = [...encode("HTTP/1.1 200 OK", reply, false)];
    for (const [at, character] of edits) text[at % text.length] = character;
    const [whole, split] = [[], reply.cuts].map((cuts) => ours("reply", text.join(""), cuts));
    expect(split.heads).toBeLessThanOrEqual(1);
    expect([split.complete, split.body]).toEqual([whole.complete, whole.body]);
  });
  fc.assert(property, { seed: 3, numRuns: 500 });
});

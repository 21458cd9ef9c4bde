import { Agent, createServer, request as httpRequest } from "node:http";
import { afterAll } from "vitest";

const HOP_BY_HOP =
  /^(connection|keep-alive|proxy-connection|proxy-authorization|transfer-encoding|content-length)$/i;
const running = new Set();
afterAll(() => running.forEach((stop) => stop()));

const withoutHopHeaders = (headers) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => !HOP_BY_HOP.test(name)));

/**
 * A forward proxy on node:http that does whatever `behave` says. `behave` is given each request but the
 * probe, numbered from 1, with `fetch` for the origin's reply and `send` to answer; `count` keeps the
 * proxy's own tally. If it does not answer or take over the socket, pass `relay()`.
 */
export async function faultyProxy(behave = ({ relay }) => relay(), { port = 0, probeToo = false } = {}) {
  const agent = new Agent({ keepAlive: true });
  const counts = {};
  const seen = [];
  const server = createServer({ maxHeaderSize: 2 ** 17, keepAliveTimeout: 0 }, async (request, response) => {
    const at = performance.now();
    const upload = Buffer.concat(await request.toArray().catch(() => []));
    if (!request.complete) return;
    const fetch = ({ url = request.url, headers = request.headers, body = upload } = {}) =>
      new Promise((resolve, reject) => {
        const options = { agent, method: request.method, headers: withoutHopHeaders(headers) };
        const upstream = httpRequest(url, options, (reply) =>
          reply.toArray().then((chunks) => {
            const length =
              request.method === "HEAD" ? { "content-length": reply.headers["content-length"] } : {};
            const headers = { ...withoutHopHeaders(reply.headers), ...length };
            resolve({ status: reply.statusCode, headers, body: Buffer.concat(chunks) });
          }, reject),
        );
        upstream.on("error", reject).end(body.length > 0 ? body : undefined);
      });
    const send = ({ status, headers, body }) => {
      response.sendDate = false;
      response
        .writeHead(status, status === 304 ? headers : { "content-length": body.length, ...headers })
        .end(body);
    };
    const relay = async (options) => send(await fetch(options));
    const count = (name) => (counts[name] = (counts[name] ?? 0) + 1);
    const isProbe = request.url.includes("polyrun-probe");
    if (!isProbe)
      seen.push({ at, url: request.url, method: request.method, headers: request.headers, request });
    const turn = {
      number: seen.length,
      request,
      response,
      socket: request.socket,
      upload,
      fetch,
      send,
      relay,
      count,
    };
    try {
      await (isProbe && !probeToo ? relay() : behave(turn));
    } catch {
      count("upstream-failed");
      request.socket.destroy();
    }
  });
  await new Promise((ready) => server.listen({ port, host: "127.0.0.1", backlog: 4096 }, ready));
  const stop = () => {
    running.delete(stop);
    server.close();
    server.closeAllConnections();
    agent.destroy();
  };
  running.add(stop);
  const { port: bound } = server.address();
  return { server, port: bound, address: `127.0.0.1:${bound}`, counts, seen, stop };
}

/** A reply as raw bytes, for a proxy that writes to the socket itself. */
export function rawHead({ status, headers }, more = {}) {
  const lines = Object.entries({ ...headers, ...more }).flatMap(([name, value]) =>
    [value].flat().map((one) => `${name}: ${one}\r\n`),
  );
  return `HTTP/1.1 ${status} Whatever\r\n${lines.join("")}\r\n`;
}

import { Agent, createServer, request as httpRequest } from "node:http";
import { afterAll } from "vitest";

const HOP_BY_HOP =
  /^(connection|keep-alive|proxy-connection|proxy-authorization|transfer-encoding|content-length)$/i;
const running = new Set();
afterAll(() => running.forEach((stop) => stop()));

export const without = (headers, ...names) =>
  Object.fromEntries(Object.entries(headers).filter(([key]) => !names.includes(key)));
export const flip = (body, at) => Buffer.from(body).fill(body[at] ^ 1, at, at + 1);

const withoutHopHeaders = (headers) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => !HOP_BY_HOP.test(name)));

/**
 * A forward or reverse proxy on node:http that does whatever `behave` says. `behave` is given each request but the
 * probe, numbered from 1, with `fetch` for the origin's reply and `send` to answer; `count` keeps the
 * proxy's own stats, and `fetched` what it got from the origin. If it does not answer or take over the socket, pass `relay()`.
 */
export async function faultyProxy(behave = ({ relay }) => relay(), { port = 0, probeToo = false } = {}) {
  const agent = new Agent({ keepAlive: true });
  const counts = {};
  const seen = [];
  const fetched = { requests: 0, bytes: 0, notModified: 0 };
  const server = createServer({ maxHeaderSize: 2 ** 17, keepAliveTimeout: 0 }, async (request, response) => {
    const at = performance.now();
    const upload = Buffer.concat(await request.toArray().catch(() => []));
    if (!request.complete) return;
    const fetch = ({ url = request.url, headers = request.headers, body = upload } = {}) =>
      new Promise((resolve, reject) => {
        const options = { agent, method: request.method, headers: withoutHopHeaders(headers) };
        const upstream = httpRequest(new URL(url, `http://${request.headers.host}`), options, (reply) =>
          reply.toArray().then((chunks) => {
            const length =
              request.method === "HEAD" ? { "content-length": reply.headers["content-length"] } : {};
            const headers = { ...withoutHopHeaders(reply.headers), ...length };
            const body = Buffer.concat(chunks);
            if (!url.includes("polyrun-probe")) {
              fetched.requests++;
              fetched.bytes += body.length;
              fetched.notModified += Number(reply.statusCode === 304);
            }
            resolve({ status: reply.statusCode, headers, body });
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
  return { server, port: bound, address: `127.0.0.1:${bound}`, counts, seen, fetched, stop };
}

/**
 * A cache that keeps everything for ever, and collapses misses. `onHit` may count a hit, or answer it another way.
 * `upstream` and `downstream` may change the headers on their way.
 */
export function hoarder(onHit, { upstream = (headers) => headers, downstream = (headers) => headers } = {}) {
  const stored = new Map();
  const behave = async (turn) => {
    const { url, headers } = turn.request;
    const fetch = (more) =>
      turn.fetch({
        headers: upstream({ ...without(headers, "if-none-match", "if-modified-since", "range"), ...more }),
      });
    const hit = stored.has(url);
    if (!hit) stored.set(url, fetch());
    const copy = await stored.get(url);
    const reply = (hit && (await onHit({ ...turn, fetchWith: fetch }, copy))) || copy;
    turn.send({ ...reply, headers: downstream(reply.headers) });
  };
  return faultyProxy(behave, { probeToo: true });
}

/** A reply as raw bytes, for a proxy that writes to the socket itself. */
export function rawHead({ status, headers }, more = {}) {
  const lines = Object.entries({ ...headers, ...more }).flatMap(([name, value]) =>
    [value].flat().map((one) => `${name}: ${one}\r\n`),
  );
  return `HTTP/1.1 ${status} Whatever\r\n${lines.join("")}\r\n`;
}

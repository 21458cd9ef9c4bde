import { once } from "node:events";
import { createServer, request } from "node:http";
import { connect } from "node:net";
import { onTestFinished } from "vitest";
import { ReferenceCache } from "../../../src/cache/proxy/reference-cache.js";

export async function startOrigin(handle, host = "127.0.0.1") {
  const server = createServer(handle).listen({ port: 0, host, backlog: 4096 });
  await once(server, "listening");
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return { host, port: server.address().port };
}

/** One request. A body that ends early gives `cut`. */
export function ask({ host, port }, path, headers = {}, { method = "GET", body, signal } = {}) {
  return new Promise((resolve, reject) => {
    const sent = request({ host, port, path, headers, method, signal, agent: false }, (reply) => {
      let text = "";
      const { statusCode: status, headers, rawHeaders } = reply;
      reply.setEncoding("latin1").on("data", (chunk) => (text += chunk));
      reply.on("close", () => resolve({ status, headers, rawHeaders, body: text, cut: !reply.complete }));
    });
    sent.on("error", reject).end(body);
  });
}

/** Sends raw bytes, and gives all that comes back until the connection closes. */
export async function talk(address, text) {
  const socket = connect(address).setEncoding("latin1");
  socket.write(text);
  return (await socket.toArray()).join("");
}

/**
 * A reference cache with a clock of its own, before an origin that numbers its replies in X-Xact.
 * `reply` is the headers to answer with, or a request handler.
 */
export async function rig(reply, options = {}) {
  const clock = { now: 1_700_000_000 };
  const date = (offset = 0) => new Date((clock.now + offset) * 1000).toUTCString();
  const seen = [];
  const origin = await startOrigin((request, response) => {
    seen.push(request);
    response.setHeader("Date", date()).setHeader("X-Xact", seen.length);
    if (typeof reply === "function") reply(request, response, seen.length);
    else response.writeHead(200, reply).end("body");
  }, options.host);
  const cache = new ReferenceCache({
    origins: [origin],
    policy: "lru",
    capacity: 1e6,
    now: () => clock.now,
    ...options,
  });
  const address = await cache.listen({ host: origin.host, port: 0 });
  onTestFinished(() => cache.close());
  const site = `${origin.host.includes(":") ? `[${origin.host}]` : origin.host}:${origin.port}`;
  const get = (headers = {}, { path = "/a", ...rest } = {}) =>
    ask(address, `http://${site}${path}`, headers, rest);
  const xact = async (headers, rest) => Number((await get(headers, rest)).headers["x-xact"]);
  return { cache, address, origin, site, seen, clock, date, get, xact };
}

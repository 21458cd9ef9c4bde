import { createServer, request } from "node:http";
import { once } from "node:events";
import { onTestFinished } from "vitest";
import { scratch, start } from "../../support/cli.js";

/** A table with a row for each [seconds, method, URL, status, bytes]. */
export const table = (rows) =>
  ["time,method,url,status,size", ...rows.map((row) => row.join()), ""].join("\n");

/** Replays `log` from standard input. */
export async function replay(log, flags = [], cwd = scratch()) {
  const running = start(["run", "--trace", "-", "--json", ...flags], { cwd });
  running.child.stdin.end(log);
  const { stdout, ...rest } = await running.done;
  return { ...rest, result: stdout ? JSON.parse(stdout) : null };
}

export async function serve(handle) {
  const server = createServer(handle).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  return server.address().port;
}

/**
 * A small cache that notes each request in `seen`. `keyOf` and `portOf` are its rules, and `intercept` may
 * answer or change a request first. `edit` may change the reply. It never expires a copy, and unless `varies` is false
 * it keeps those of each run apart. Unless `collapses` is false, a miss waits for a fetch that is under way.
 */
export async function startProxy(
  originPort,
  { keyOf, portOf = () => originPort, intercept, edit, varies = true, collapses = true } = {},
) {
  const seen = [];
  const store = new Map();
  const fetch = (incoming) =>
    new Promise((resolve) => {
      const { method, url, headers } = incoming;
      const path = url.replace(/^http:\/\/[^/]*/, "");
      const sent = request(
        { host: "127.0.0.1", port: portOf(incoming), method, path, headers },
        async (reply) => {
          resolve({
            status: reply.statusCode,
            headers: reply.headers,
            body: Buffer.concat(await reply.toArray()),
          });
        },
      );
      incoming.pipe(sent.on("error", () => resolve({ status: 502, headers: {}, body: "" })));
    });
  const port = await serve(async (incoming, response) => {
    const { method, url, headers } = incoming;
    const entry = { method, url, host: headers.host, range: headers.range, headers };
    if (!`${url} ${headers.referer}`.includes("/polyrun-probe/")) seen.push(entry);
    if (intercept?.(incoming, response)) return;
    const primary = method === "GET" && keyOf?.(incoming);
    const key = primary && `${primary} ${varies && headers["x-polyrun-run"]}`;
    if (!collapses && key && !store.has(key)) {
      const fetched = await fetch(incoming);
      store.set(key, fetched);
    }
    if (key && !store.has(key)) store.set(key, fetch(incoming));
    const reply = await (key ? store.get(key) : fetch(incoming));
    edit?.(incoming, reply);
    if (!reply.headers["cache-control"]?.includes("public")) store.delete(key);
    entry.reply = reply;
    entry.type = reply.headers["content-type"];
    response.writeHead(reply.status, reply.headers).end(reply.body);
  });
  return { at: `127.0.0.1:${port}`, seen };
}

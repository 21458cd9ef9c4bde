// A second count of what reaches the origin. It uses Node's HTTP alone, and nothing from src/.
import { once } from "node:events";
import { Agent, createServer, request as send } from "node:http";

/**
 * Passes every request on to the origin, and notes those that the origin answered: the workload's in
 * `fetches`, and those for `healthPath` in `healthChecks`. polyrun's probes are in neither.
 */
export async function startRelay({ port, originPort, healthPath }) {
  const fetches = [];
  const healthChecks = [];
  const agent = new Agent({ keepAlive: true });

  const server = createServer({ keepAliveTimeout: 0 }, (request, response) => {
    const { method, url, headers, rawHeaders } = request;
    const onward = send({
      host: "127.0.0.1",
      port: originPort,
      agent,
      method,
      path: url,
      headers: rawHeaders,
    });
    // While the origin is down, the cache sees a dead backend and not an error page.
    onward.on("error", () => response.destroy());
    onward.on("response", (reply) => {
      const fetch = { method, url, headers, status: reply.statusCode, replyHeaders: reply.headers, bytes: 0 };
      if (url === healthPath) healthChecks.push(fetch);
      else if (!url.includes("polyrun-probe")) fetches.push(fetch);
      response.writeHead(reply.statusCode, reply.rawHeaders);
      // Not piped: a body is counted to its end even if the cache hangs up.
      reply.on("data", (chunk) => {
        fetch.bytes += chunk.length;
        response.write(chunk);
      });
      reply.on("end", () => response.end()).on("error", () => response.destroy());
    });
    request.pipe(onward);
  });
  await once(server.listen(port, "127.0.0.1"), "listening");

  return {
    fetches,
    healthChecks,
    counts: () => ({
      requests: fetches.length,
      bytes: fetches.reduce((total, { bytes }) => total + bytes, 0),
      notModified: fetches.filter(({ status }) => status === 304).length,
    }),
    stop() {
      server.close().closeAllConnections();
      agent.destroy();
    },
  };
}

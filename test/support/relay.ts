import { get } from "node:http";

/** A request handler, for HTTP/1.1 or HTTP/2, that passes each GET on to polyrun's origin at `port`. */
export const relayTo = (port) => (request, response) => {
  const headers = { "x-xact": request.headers["x-xact"] };
  get({ host: "127.0.0.1", port, path: request.url, headers, agent: false }, (reply) => {
    const fields = Object.entries(reply.headers).filter(([name]) => !/^(connection|keep-alive)$/.test(name));
    response.writeHead(reply.statusCode, Object.fromEntries(fields));
    reply.pipe(response);
  }).on("error", () => response.destroy());
};

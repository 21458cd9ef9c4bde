import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdirSync, writeFileSync } from "node:fs";
import { Agent, request } from "node:http";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Random } from "../../../src/support/random.js";
import { findTool } from "../../support/tools.js";

const TEMP = ["client_body", "proxy", "fastcgi", "scgi", "uwsgi"].map((name) => `${name}_temp_path temp;`);

const config = (port) => `daemon off; master_process off; pid nginx.pid; error_log error.log; events {}
http {
  log_format sites '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent "$http_referer" "$http_user_agent" $host';
  access_log access.log sites; keepalive_requests 1000000; ${TEMP.join(" ")}
  server { listen 127.0.0.1:${port}; root files; if ($http_x_accept) { return 204; } }
}`;

/** Has a real nginx serve `lines` mixed requests for two sites, and gives the path of its log. */
export async function writeNginxLog(dir, port, { lines, files, writes }) {
  const random = new Random(15);
  chmodSync(dir, 0o755);
  mkdirSync(join(dir, "files"));
  for (let file = 0; file < files; file++)
    writeFileSync(join(dir, "files", `${file}.png`), Buffer.alloc(200 + random.below(8000)));
  writeFileSync(join(dir, "nginx.conf"), config(port));
  const nginx = spawn(findTool("nginx"), ["-p", dir, "-c", "nginx.conf", "-e", "error.log"], {
    stdio: "ignore",
  });
  const agent = new Agent({ keepAlive: true });
  const ask = (options) =>
    new Promise((resolve, reject) =>
      request({ host: "127.0.0.1", port, agent, ...options }, (reply) => reply.resume().on("end", resolve))
        .on("error", reject)
        .end(),
    );
  const kinds = [
    { headers: { "If-None-Match": "*" } },
    { headers: { Range: "bytes=50-149" } },
    { method: "HEAD" },
    { method: "POST" },
    { method: "OPTIONS" },
    { path: "/missing" },
    ...(writes
      ? ["POST", "DELETE", "PURGE"].map((method) => ({ method, headers: { "X-Accept": "1" } }))
      : []),
  ];
  try {
    for (
      let tries = 0;
      tries < 200 &&
      !(await ask({ path: "/up" }).then(
        () => true,
        () => false,
      ));
      tries++
    )
      await sleep(50);
    for (let line = 1; line < lines; line++) {
      const kind = kinds[random.below(60)] ?? {};
      const path = `/${Math.floor(files * random.next() ** 3)}.png${random.chance(0.1) ? "?v=2" : ""}`;
      await ask({
        path,
        ...kind,
        headers: { Host: random.chance(0.7) ? "shop.test" : "blog.test", ...kind.headers },
      });
    }
  } finally {
    agent.destroy();
    nginx.kill("SIGQUIT");
    await once(nginx, "exit");
  }
  return join(dir, "access.log");
}

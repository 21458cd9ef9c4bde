import { spawn } from "node:child_process";
import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll } from "vitest";
import { freePort, scratch } from "./cli.js";
import { findTool } from "./tools.js";

const EXAMPLES = resolve("examples");

/** By family: the server's program, and what marks a hit in its access log. */
const FAMILIES = {
  squid: { program: "squid", hit: / TCP_\w*HIT\w*\// },
  varnish: { program: "varnishd", hit: / hit$/ },
  nginx: { program: "nginx", hit: / (HIT|STALE|UPDATING)$/ },
  trafficserver: { program: "traffic_server", hit: / TCP_(MEM_|IMS_|CF_)?HIT\// },
  apache: { program: "apache2", hit: /"cache hit"$/ },
  haproxy: { program: "haproxy", hit: /\/<CACHE> / },
};

/** What `squid-auth` accepts. */
export const CREDENTIALS = { user: "robot", password: "open sesame" };

const familyOf = (name) => FAMILIES[name.split("-")[0]];

/** For `describe.skipIf(!hasCache(name))`. */
export const hasCache = (name) => findTool(familyOf(name).program) !== undefined;

const running = new Set();
afterAll(() => Promise.all([...running].map((stop) => stop())));

const accepts = (port) =>
  new Promise((answer) => {
    const socket = connect(port, "127.0.0.1", () => answer(Boolean(socket.destroy())));
    socket.on("error", () => answer(false));
  });

/** A copy of examples/ in which each of a cache's files in `edits` has passed through its functions. */
function editedExamples(name, edits) {
  const copy = scratch();
  cpSync(EXAMPLES, copy, { recursive: true });
  for (const [file, steps] of Object.entries(edits)) {
    const path = join(copy, name.split("-")[0], file);
    const before = existsSync(path) ? readFileSync(path, "utf8") : "";
    writeFileSync(
      path,
      [steps].flat().reduce((text, step) => step(text), before),
    );
  }
  return copy;
}

/**
 * Starts one of the caches in examples/, through its launcher. It is stopped after the test file at the latest.
 * `accessLog()` gives the log's lines once it has stopped growing, and `isHit(line)` reads one.
 * `edits` changes the config first: see config-edits.ts.
 */
export async function startCache(name, { originPort = 18080, port = 0, megabytes = 256, edits } = {}) {
  port ||= await freePort();
  const dir = scratch();
  const { user, password } = CREDENTIALS;
  const launcher = join(edits ? editedExamples(name, edits) : EXAMPLES, "run-cache.sh");
  const child = spawn(launcher, [name, port, originPort, dir].map(String), {
    env: { ...process.env, CACHE_MB: megabytes, PROXY_USER: user, PROXY_PASSWORD: password },
    // A process group of its own lets one signal end its workers too.
    detached: true,
    stdio: ["ignore", "ignore", "pipe"],
  });
  let complaints = "";
  child.stderr.on("data", (text) => (complaints += text));
  const exited = new Promise((done) => child.once("exit", done));
  const alive = () => child.exitCode === null && child.signalCode === null;
  const read = (file) => (existsSync(join(dir, file)) ? readFileSync(join(dir, file), "utf8") : "");

  const stop = async () => {
    running.delete(stop);
    if (!alive()) return;
    child.kill("SIGTERM");
    const timer = setTimeout(() => process.kill(-child.pid, "SIGKILL"), 5000);
    await exited;
    clearTimeout(timer);
  };
  running.add(stop);

  const ready = async () => {
    // varnishncsa misses what happens before it attaches, so wait until it logs a request that it refuses.
    if (name !== "varnish") return accepts(port);
    connect(port, "127.0.0.1")
      .on("error", () => {})
      .resume()
      .end("GET /are-you-up HTTP/1.1\r\n\r\n");
    return read("access.log") !== "";
  };
  for (const deadline = Date.now() + 30_000; !(await ready()); await sleep(50)) {
    if (alive() && Date.now() < deadline) continue;
    await stop();
    throw new Error(`${name} did not start:\n${complaints}${read("error.log")}${read("diags.log")}`);
  }

  const accessLog = async () => {
    let text = read("access.log");
    for (let before; text !== before; text = read("access.log")) {
      before = text;
      // Traffic Server writes its log every second or two.
      await sleep(name === "trafficserver" ? 2500 : 250);
    }
    // Not the traces of waiting for it above.
    return text
      .split("\n")
      .filter((line) => line && !/error:transaction-end|ERR_CLIENT_ABORT\/000 0 - |are-you-up/.test(line));
  };
  return {
    port,
    pid: child.pid,
    dir,
    mode: name.startsWith("squid") ? "--proxy" : "--reverse",
    ca: name === "nginx-tls" ? join(dir, "cert.pem") : undefined,
    accessLog,
    stderr: () => complaints,
    isHit: (line) => familyOf(name).hit.test(line),
    stop,
  };
}

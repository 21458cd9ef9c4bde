// Runs one of the caches in examples/. It needs no test runner, so that the scripts in bench/ can use it too.
import { spawn } from "node:child_process";
import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Edit } from "./config-edits.js";

const EXAMPLES = resolve("examples");

/** By family: the server's program, and what marks a hit in its access log. */
export const FAMILIES = {
  squid: { program: "squid", hit: / TCP_\w*HIT\w*\// },
  varnish: { program: "varnishd", hit: / hit$/ },
  nginx: { program: "nginx", hit: / (HIT|STALE|UPDATING)$/ },
  trafficserver: { program: "traffic_server", hit: / TCP_(MEM_|IMS_|CF_)?HIT\// },
  apache: { program: "apache2", hit: /"cache hit"$/ },
  haproxy: { program: "haproxy", hit: /\/<CACHE> / },
};
export type Family = keyof typeof FAMILIES;

/** What `squid-auth` accepts. */
export const CREDENTIALS = { user: "robot", password: "open sesame" };

export const familyOf = (name: string): Family => name.split("-")[0] as Family;

/** By file. */
export type Edits = Record<string, Edit | Edit[]>;

export interface CacheOptions {
  port: number;
  originPort: number;
  megabytes: number;
  edits?: Edits;
  /** Gives a new temporary folder. */
  scratch(): string;
  /** That of an earlier start, to find its stored objects and go on with its log. */
  dir?: string;
}

const accepts = (port: number): Promise<boolean> =>
  new Promise((answer) => {
    const socket = connect(port, "127.0.0.1", () => answer(Boolean(socket.destroy())));
    socket.on("error", () => answer(false));
  });

/** A copy of examples/ in which each of a cache's files in `edits` has passed through its functions. */
function editedExamples(family: Family, edits: Edits, copy: string): string {
  cpSync(EXAMPLES, copy, { recursive: true });
  for (const [file, steps] of Object.entries(edits)) {
    const path = join(copy, family, file);
    const before = existsSync(path) ? readFileSync(path, "utf8") : "";
    writeFileSync(
      path,
      [steps].flat().reduce((text, step) => step(text), before),
    );
  }
  return copy;
}

export type ExampleCache = ReturnType<typeof launchCache>;

/**
 * Starts a cache through its launcher; `ready()` waits until it serves.
 * `accessLog()` gives the log's lines once it has stopped growing, and `isHit(line)` reads one.
 */
export function launchCache(
  name: string,
  { port, originPort, megabytes, edits, scratch, dir = scratch() }: CacheOptions,
) {
  const family = familyOf(name);
  const { user, password } = CREDENTIALS;
  const launcher = join(edits ? editedExamples(family, edits, scratch()) : EXAMPLES, "run-cache.sh");
  const child = spawn(launcher, [name, port, originPort, dir].map(String), {
    env: { ...process.env, CACHE_MB: String(megabytes), PROXY_USER: user, PROXY_PASSWORD: password },
    // A process group of its own lets one signal end its workers too.
    detached: true,
    stdio: ["ignore", "ignore", "pipe"],
  });
  let complaints = "";
  child.stderr.on("data", (text) => (complaints += text));
  const exited = new Promise((done) => child.once("exit", done));
  const alive = () => child.exitCode === null && child.signalCode === null;
  const read = (file: string) => (existsSync(join(dir, file)) ? readFileSync(join(dir, file), "utf8") : "");

  const stop = async () => {
    if (!alive()) return;
    child.kill("SIGTERM");
    const timer = setTimeout(() => process.kill(-child.pid!, "SIGKILL"), 5000);
    await exited;
    clearTimeout(timer);
  };

  const serves = async () => {
    // varnishncsa misses what happens before it attaches, so wait until it logs a request that it refuses.
    if (family !== "varnish") return accepts(port);
    connect(port, "127.0.0.1")
      .on("error", () => {})
      .resume()
      .end("GET /are-you-up HTTP/1.1\r\n\r\n");
    return read("access.log") !== "";
  };
  const ready = async () => {
    for (const deadline = Date.now() + 30_000; !(await serves()); await sleep(50)) {
      if (alive() && Date.now() < deadline) continue;
      await stop();
      throw new Error(`${name} did not start:\n${complaints}${read("error.log")}${read("diags.log")}`);
    }
  };

  const accessLog = async () => {
    let text = read("access.log");
    for (let before; text !== before; text = read("access.log")) {
      before = text;
      // Traffic Server writes its log every second or two.
      await sleep(family === "trafficserver" ? 2500 : 250);
    }
    // Not the traces of waiting for it above.
    return text
      .split("\n")
      .filter((line) => line && !/error:transaction-end|ERR_CLIENT_ABORT\/000 0 - |are-you-up/.test(line));
  };
  return {
    port,
    pid: child.pid!,
    dir,
    mode: family === "squid" ? "--proxy" : "--reverse",
    ca: name === "nginx-tls" ? join(dir, "cert.pem") : undefined,
    exited,
    ready,
    accessLog,
    stderr: () => complaints,
    isHit: (line: string) => FAMILIES[family].hit.test(line),
    stop,
  };
}

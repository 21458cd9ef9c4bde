import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { getPriority, release } from "node:os";
import { join, resolve } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { machineMicros } from "../../src/runtime/timing/clock.js";
import { RingHost } from "../../src/runtime/uring/ring-host.js";
import { hasCache, startCache } from "../support/caches.js";
import { BIN, freePort, polyrun, scratch, start } from "../support/cli.js";
import { hasRing } from "../support/transports.js";
import { run, workload } from "../support/workloads.js";

const SHORT = workload({ goal: "xactions = 20" });
const DEMAND = ["--direct", "--transport", "uring"];

/** The command of a copy of polyrun that was installed without koffi. */
function withoutKoffi() {
  const root = scratch();
  for (const part of ["dist", "package.json"]) cpSync(part, join(root, part), { recursive: true });
  for (const part of ["src", "schema", "workloads"]) symlinkSync(resolve(part), join(root, part));
  mkdirSync(join(root, "node_modules"));
  for (const name of readdirSync("node_modules").filter((name) => !/koffi|koromix/.test(name)))
    symlinkSync(resolve("node_modules", name), join(root, "node_modules", name));
  // Node also looks in the folders above, where a machine may happen to have a copy.
  if (existsSync(join(root, "../node_modules/koffi")))
    writeFileSync(join(root, "node_modules/koffi.js"), "throw new Error('hidden');");
  return [process.execPath, join(root, "dist/polyrun.js")];
}

const refusing = (call) => () => [process.execPath, resolve("test/support/refuse-call.js"), call, BIN];

describe.concurrent.skipIf(!hasRing)("the choice of a transport", () => {
  test("is uring where that works, and for a name as well", async () => {
    const { result, total } = await run(SHORT, ["--direct", "--origin", `localhost:${await freePort()}`]);
    expect([result.run.transport, total.replies]).toEqual(["uring", 20]);
  });

  test.each([
    ["koffi is missing", withoutKoffi, /package koffi is not installed/],
    ["io_uring is refused, as in Docker", refusing("425"), /io_uring_setup EPERM.*seccomp/],
    ["a ring can be made but not set up", refusing("427"), /io_uring_register EPERM/],
  ])("falls back in silence if %s, unless uring was demanded", async (_, commandOf, cause) => {
    const command = commandOf();
    const { result, total, code, stderr } = await run(SHORT, ["--direct"], { command });
    expect([result.run.transport, total.replies, code]).toEqual(["net", 20, 0]);
    expect(stderr + result.warnings.join()).not.toMatch(/uring|koffi/);
    const demanded = await run(SHORT, DEMAND, { command });
    expect([demanded.code, demanded.stderr]).toEqual([2, expect.stringMatching(cause)]);
  });

  test("is net for TLS, where a demand for uring is an error", async () => {
    const text = workload({
      before: "SslWrap wrap = { rsa_key_sizes = [2048bit]; }; use(wrap);",
      server: "ssl_wraps = [wrap];",
      robot: "ssl_wraps = [wrap];",
      goal: "xactions = 3",
    });
    const { result, total } = await run(text, ["--direct"]);
    expect([result.run.transport, total.replies]).toEqual(["net", 3]);
    expect((await run(text, DEMAND)).stderr).toMatch(/--transport uring cannot speak TLS/);
  });

  test("commands that send nothing do not load koffi", async () => {
    const spy = `process.on("exit", () => console.error("koffi:",
      require("fs").readFileSync("/proc/self/maps", "utf8").includes("koffi")))`;
    const cwd = scratch({ "spy.cjs": spy, "test.pg": SHORT });
    const command = [process.execPath, "-r", "./spy.cjs", BIN];
    const loads = async (words) => {
      const { code, stderr } = await polyrun(words.split(" "), { cwd, command });
      expect(code, stderr).toBe(0);
      return /koffi: (\w+)\s*$/.exec(stderr)[1];
    };
    expect(await loads(`test.pg --out out ${DEMAND.join(" ")}`)).toBe("true");
    for (const words of ["check test.pg", "simulate test.pg", "report out", "run --help"])
      expect(await loads(words), words).toBe("false");
  });

  test("a program that makes run after run keeps no ring and no socket", async () => {
    const program = `import { readdirSync, readFileSync } from "node:fs";
      import { compile, run } from ${JSON.stringify(resolve("dist/index.js"))};
      const { plan } = await compile("test.pg");
      for (let turn = 0; turn < 2; turn++) {
        const { run: { transport } } = await run(plan, { direct: true });
        await new Promise((done) => setTimeout(done, 100));
        const mapped = readFileSync("/proc/self/maps", "utf8").includes("[io_uring]");
        console.log(transport, mapped, readdirSync("/proc/self/fd").length);
      }`;
    const cwd = scratch({
      "runs.mjs": program,
      "test.pg": workload({ robot: "addresses = ['127.0.0.1' ** 8];" }),
    });
    const { stdout, stderr } = await polyrun([], { cwd, command: [process.execPath, "runs.mjs"] });
    expect(stdout, stderr).toMatch(/^uring false (\d+)\nuring false \1\n$/);
  });
});

describe.skipIf(!hasRing)("the ring's wait as a pacer", () => {
  function openLoop() {
    const host = new RingHost();
    onTestFinished(host.close);
    return host.loop;
  }

  test("is never early, and keeps only the last request", async () => {
    const loop = openLoop();
    for (const micros of [-5, 0, 1, 30, 200, 999, 4000, 12_000]) {
      const dueAt = machineMicros() + micros;
      loop.callAt(dueAt - 100);
      loop.callAt(dueAt);
      expect(await new Promise((due) => (loop.onDue = () => due(machineMicros())))).toBeGreaterThanOrEqual(
        dueAt,
      );
    }
  });

  test("sleeps rather than spin, counts that as spare, and lets Node's timers run", async () => {
    const loop = openLoop();
    let turns = 0;
    const count = () => (counting = setImmediate(count, turns++).unref());
    let counting = setImmediate(count).unref();
    loop.callAt(machineMicros() + 50e6);
    await new Promise((done) => setTimeout(done, 300));
    clearImmediate(counting);
    // The collector's tasks each take a turn. Spinning would take tens of thousands.
    expect(turns).toBeLessThan(2000);
    expect(loop.spareMicros).toBeGreaterThan(150_000);
  });
});

const showsTimeSlices =
  release().localeCompare("6.12", "en", { numeric: true }) >= 0 && existsSync("/proc/self/sched");

test.skipIf(!hasRing || !showsTimeSlices)(
  "the worker alone runs in short turns, and keeps its nice value",
  async () => {
    const cwd = scratch({ "test.pg": workload({ robot: "req_rate = 10/sec;", goal: "duration = 60sec" }) });
    const { child, printed, done } = start(["test.pg", ...DEMAND], {
      cwd,
      command: ["nice", "-n", "1", process.execPath, BIN],
    });
    await printed(/phase /);
    const threads = readdirSync(`/proc/${child.pid}/task`).map((thread) =>
      readFileSync(`/proc/${child.pid}/task/${thread}/sched`, "utf8"),
    );
    child.kill("SIGINT");
    await done;
    const inShortTurns = threads.filter((text) => /^se\.slice +: +100000$/m.test(text));
    expect(inShortTurns.map((text) => /^prio +: +(\d+)/m.exec(text)[1] - 120)).toEqual([
      Math.min(19, getPriority() + 1),
    ]);
  },
);

test.skipIf(!hasRing || !hasCache("squid"))(
  "with the same seed, both transports give the same counts through Squid",
  async () => {
    // One robot that waits for each reply, so that no count depends on which of two requests came first.
    const text = workload({
      before: "Content form = { size = unif(1Byte, 100KB); };",
      content: "size = exp(30KB); cachable = 80%;",
      robot: `recurrence = 60%; pconn_use_lmt = zipf(16); post_contents = [form]; http_versions = ["1.0"];
        req_types = ["Ims200": 10%, "Reload": 10%, "Basic"]; req_methods = ["POST": 10%, "HEAD": 5%, "GET"];`,
      goal: "xactions = 600",
    });
    const squid = await startCache("squid");
    const countsOn = async (transport) => {
      const { result, total } = await run(text, [
        "--proxy",
        squid.port,
        "--seed",
        7,
        "--transport",
        transport,
      ]);
      const { requests, replies, bytes, hits, connections, retries, errors, violations, origin } = total;
      const log = (await squid.accessLog()).filter(
        (line) => line.includes(result.run.urlSpace) && !/probe/.test(line),
      );
      expect([result.run.transport, log.length]).toEqual([transport, 600]);
      return { requests, replies, bytes, hits, connections, retries, errors, violations, origin };
    };
    const [uring, net] = await Promise.all(["uring", "net"].map(countsOn));
    expect(uring).toEqual(net);
    expect([uring.replies, uring.hits > 100, uring.connections > 50]).toEqual([600, true, true]);
  },
);

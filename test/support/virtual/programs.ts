// Starts polyrun's command line, helper processes and threads as virtual processes, and other commands as real ones.
import childProcess from "node:child_process";
import { EventEmitter } from "node:events";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { compileFunction } from "node:vm";
import threads from "node:worker_threads";
import { current, VirtualProcess } from "./process.js";
import { standIn } from "./stand-in.js";

const START_MICROS = 20_000;
const MESSAGE_MICROS = 10;

/** An object whose members are those of the current process's `own`, and otherwise those of `real`. */
function perProcess(real, own) {
  const holder = (key) => {
    const virtual = current() && own(current());
    return virtual && key in virtual ? virtual : real;
  };
  const member = (object, key) =>
    typeof object[key] === "function" && key !== "hrtime" && key !== "Worker"
      ? object[key].bind(object)
      : object[key];
  return new Proxy(
    {},
    {
      get: (_, key) => member(holder(key), key),
      set: (_, key, value) => Reflect.set(holder(key), key, value),
      ownKeys: () => Object.keys(real),
      getOwnPropertyDescriptor: () => ({ enumerable: true, configurable: true }),
    },
  );
}

function loadBundle() {
  const filename = process.env.POLYRUN_VIRTUAL_BUNDLE;
  const bundleUrl = pathToFileURL(resolve("dist/polyrun.js")).href;
  const realRequire = createRequire(bundleUrl);
  // It draws a random number as it loads, which would shift the draws of the first run alone.
  realRequire("write-file-atomic");
  const virtualProcess = perProcess(process, (owner) => owner.process);
  const modules = {
    "node:process": virtualProcess,
    "node:worker_threads": perProcess(threads, (owner) => owner.thread),
    "node:module": { createRequire: () => Object.assign(require, { resolve: realRequire.resolve }) },
  };
  const require = (name) => {
    // Without it there is no io_uring, so all traffic goes through node:net.
    if (name === "koffi") throw new Error("io_uring needs real time");
    return modules[name] ?? realRequire(name);
  };
  const scope = {
    exports: {},
    require,
    bundleUrl,
    process: virtualProcess,
    console: perProcess(console, (owner) => owner.console),
  };
  compileFunction(readFileSync(filename, "utf8"), Object.keys(scope), { filename })(...Object.values(scope));
  return scope.exports;
}

let bundle;

/** src/index.ts, as the virtual processes share it. */
export const library = () => bundle.library();

function launch(entry, options, onReturn = () => {}) {
  const parent = current();
  const child = new VirtualProcess(parent.world, { name: entry, parent, ...options });
  child.process.after = (micros, action) => child.after(micros, action);
  child.after(START_MICROS, () =>
    bundle[entry]()
      .default()
      .then(onReturn, (error) => child.crash(error)),
  );
  Object.assign(child.handle, { pid: child.pid, stdin: child.process.stdin, ref() {}, unref() {} });
  return child;
}

/** What `spawn` gives for polyrun's command line. It ends when its main function has returned. */
export function spawnPolyrun(argv, { cwd, env }) {
  const side = { origin: "origin", proxy: "cache" }[argv[0]] ?? "robots";
  // An origin that runs alone may be on another machine, whose monotonic clock has another zero.
  const uptimeMs = side === "origin" ? 86_400_000 : 0;
  const name = `polyrun ${argv.join(" ")}`;
  const child = launch("polyrun", { name, side, argv, cwd, env, uptimeMs }, () => child.process.exit());
  return Object.assign(child.handle, { kill: (signal) => child.signal(signal) });
}

/** Gives the function that sends to `port` in `receiver`. Messages keep their order. */
function channel(receiver, port, copy, delay = () => MESSAGE_MICROS) {
  let lastArrival = 0;
  return (message, ...rest) => {
    if (current()?.ended) return;
    const copied = copy(message);
    lastArrival = Math.max(lastArrival, receiver.clock.micros + delay());
    receiver.clock.at(lastArrival, receiver, () => port.emit("message", copied, ...rest));
  };
}

/** As in Node, messages to a child wait until it listens. */
function mailbox(child, port) {
  const waiting = [];
  const flush = () => {
    while (waiting.length > 0 && port.listenerCount("message") > 0) port.emit(...waiting.shift());
  };
  port.on("newListener", (event) => event === "message" && child.after(0, flush));
  return { emit: (...event) => (waiting.push(event), flush()) };
}

function fork(parent, path) {
  const entry = basename(path, ".js");
  const child = launch(entry, { side: entry === "origin-process" ? "origin" : "cache" });
  const isFar = parent.side === "robots" && child.side === "origin";
  const delay = isFar ? parent.world.link("robots", "origin") : undefined;
  const asJson = (message) => JSON.parse(JSON.stringify(message));
  const toChild = channel(child, mailbox(child, child.process), asJson, delay);
  const toParent = channel(parent, child.handle, asJson, delay);
  child.process.send = (message) => toParent(message);
  return Object.assign(child.handle, {
    connected: true,
    send: (message, server) => toChild(message, server),
    kill: (signal) => child.signal(signal),
  });
}

function startThread(parent, path, { workerData }) {
  const child = launch(basename(path, ".js"), { side: parent.side, isThread: true });
  const parentPort = new EventEmitter();
  const toParent = channel(parent, child.handle, structuredClone);
  const toChild = channel(child, mailbox(child, parentPort), structuredClone);
  parentPort.postMessage = (message) => toParent(message);
  child.thread = { parentPort, workerData: structuredClone(workerData) };
  return Object.assign(child.handle, {
    postMessage: (message) => toChild(message),
    terminate: async () => child.end(1),
  });
}

/** A shell command that the test plays itself, so that it can take virtual time and reach virtual servers. */
function playCommand(parent, play, { env, signal }) {
  const child = new VirtualProcess(parent.world, { name: "a shell command", side: "cache", parent });
  signal?.addEventListener("abort", () => child.signal("SIGTERM"));
  parent.world.test.after(0, async () => child.end((await play(env)) ?? 0));
  return Object.assign(child.handle, { unref() {} });
}

export function standInForPrograms() {
  bundle = loadBundle();
  standIn(childProcess, "fork", fork);
  // A `SideThread`, which alone is given a port, stays real: it only computes, and its owner blocks to wait for it.
  threads.Worker = new Proxy(threads.Worker, {
    construct: (Worker, args) =>
      current() && !args[1]?.transferList ? startThread(current(), ...args) : new Worker(...args),
  });
  const spawn = standIn(childProcess, "spawn", (owner, command, ...rest) => {
    const { commands } = owner.world.conditions;
    if (Object.hasOwn(commands, command)) return playCommand(owner, commands[command], rest.at(-1));
    return spawn(command, ...rest);
  });
  const spawnReally = standIn(childProcess.ChildProcess.prototype, "spawn", function (owner, options) {
    const release = owner.clock.hold(`the command ${options.args.join(" ")}`);
    this.once("close", release);
    return spawnReally.call(this, { ...options, cwd: options.cwd ?? owner.cwd });
  });
}

// One clock, one network and the processes on them.
import { Random } from "../../../src/support/random.js";
import { Clock } from "./clock.js";
import { Network } from "./network.js";
import { VirtualProcess } from "./process.js";

/** One way, as on loopback. */
const NEAR = { delayMs: 0.05, jitterMs: 0 };

/** CONTRIBUTING.md describes them. */
export const DEFAULT_CONDITIONS = {
  seed: 1,
  robotsToCache: NEAR,
  cacheToOrigin: NEAR,
  coordinatorToOrigin: NEAR,
  toPort: {},
  originClockMs: 0,
  cacheClockMs: 0,
  commands: {},
  limitSeconds: 1800,
};

const START_DATE = Date.UTC(2030, 0, 1);

export class World {
  clock = new Clock((cause) => this.#hang(cause));
  network = new Network(this);
  processes = new Map();
  processesMade = 0;
  conditions = DEFAULT_CONDITIONS;
  random = new Random();
  #fail;
  /** Is rejected when the world can go no further. */
  hung = new Promise((_, fail) => (this.#fail = fail));

  constructor(conditions) {
    this.hung.catch(() => {});
    // A test's own servers are caches, or stand where one would.
    this.test = new VirtualProcess(this, { name: "the test", side: "cache" });
    this.set(conditions);
  }

  set(changes) {
    const unknown = Object.keys(changes).filter((name) => !(name in DEFAULT_CONDITIONS));
    if (unknown.length > 0) throw new Error(`virtual time has no condition called ${unknown.join(" or ")}`);
    this.conditions = { ...this.conditions, ...changes };
    this.clock.limitMicros = this.clock.micros + this.conditions.limitSeconds * 1e6;
    if (!("seed" in changes)) return;
    this.random.restart(changes.seed, 0);
    this.test.random.restart(changes.seed, 1);
  }

  /** The wall clock of a side, as `Date.now()` gives it. */
  dateAt(side) {
    const { originClockMs, cacheClockMs } = this.conditions;
    const ahead = side === "origin" ? originClockMs : side === "cache" ? cacheClockMs : 0;
    return START_DATE + Math.floor(this.clock.micros / 1000 + ahead);
  }

  /** The link from one side to another, as a function that draws each packet's delay in microseconds. */
  link(from, to, port) {
    const name =
      to === "origin"
        ? from === "robots"
          ? "coordinatorToOrigin"
          : "cacheToOrigin"
        : from === "robots" && to === "cache" && "robotsToCache";
    const random = new Random(this.random.bits());
    return () => {
      const link = this.conditions.toPort[port] ?? this.conditions[name] ?? NEAR;
      if (typeof link === "number") return link * 1000;
      return (link.delayMs + (link.jitterMs ? link.jitterMs * random.next() : 0)) * 1000;
    };
  }

  signal(pid, name) {
    if (!this.processes.has(pid)) throw Object.assign(new Error("kill ESRCH"), { code: "ESRCH" });
    return this.processes.get(pid).signal(name);
  }

  /** Whether a server or a command is running. */
  get inUse() {
    return this.test.resources.size > 0 || this.test.children.size > 0;
  }

  end() {
    this.test.end(0);
    this.clock.stop();
  }

  #hang(cause) {
    const lines = [...this.processes.values()].map(({ name, resources, lastWords }) => {
      const ports = [...resources].flatMap(({ listensOn }) => listensOn ?? []);
      const said = String(lastWords).trim().split("\n").at(-1);
      return [
        `  ${name}: ${resources.size - ports.length} open sockets`,
        ports.length > 0 && `listens on ${ports.join(", ")}`,
        said && `last printed "${said}"`,
      ]
        .filter(Boolean)
        .join("; ");
    });
    const at = (this.clock.micros / 1e6).toFixed(3);
    this.#fail(new Error(`Hung at ${at} s of virtual time: ${cause}. Still running:\n${lines.join("\n")}`));
  }
}

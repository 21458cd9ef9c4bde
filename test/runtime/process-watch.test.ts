import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { watchProcess } from "../../src/runtime/system/process-watch.js";
import { scratch } from "../support/cli.js";

// Each helper burns a set amount of CPU by its own clock, so a busy machine changes nothing.
const FILES = {
  "parent.cjs": `let child;
    process.title = "odd) (name";
    process.on("message", (order) => {
      if (order === "end") return child.kill();
      child = require("child_process").fork("child.cjs");
      child.on("message", (used) => (order === "stay" ? process.send(used) : child.kill() && (child.used = used)));
      child.on("exit", () => process.send(child.used ?? 0));
    });
    process.send(0);`,
  "child.cjs": `const held = Buffer.alloc(100 << 20, 1);
    const used = () => (process.cpuUsage().user + process.cpuUsage().system) / 1e6;
    while (used() < 0.4);
    process.on("message", () => held).send(used());`,
};

describe.skipIf(process.platform !== "linux")("watchProcess", () => {
  it("counts each child once, whether it lives, ends, or comes and goes between samples", async () => {
    const cwd = scratch(FILES);
    const parent = fork(join(cwd, "parent.cjs"), { cwd, execArgv: [] });
    onTestFinished(() => parent.kill());
    await once(parent, "message");
    let now = 0;
    const watch = watchProcess(parent.pid, () => (now += 2));
    const after = async (order) => {
      parent.send(order);
      const [seconds] = await once(parent, "message");
      const usage = watch.sample();
      // The parent's own work and whole ticks make the margin; a child lost or counted twice is 0.4 s.
      expect(Math.abs(usage.cpu * 2 - seconds)).toBeLessThan(0.2);
      return usage;
    };
    const [withChild, without] = [await after("stay"), await after("end"), await after("pass")];
    expect(withChild.memoryBytes - without.memoryBytes).toBeGreaterThan(100 << 20);

    parent.kill();
    await once(parent, "exit");
    expect(watch.sample()).toBeUndefined();
    expect(() => watchProcess(parent.pid)).toThrow(/there is no process/);
  });
});

import { spawn } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { afterAll } from "vitest";

export const BIN = resolve("dist/polyrun.js");

const folders = [];
const children = new Set();

afterAll(() => {
  for (const child of children) child.kill("SIGKILL");
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

/** A temporary folder holding `files`, removed after the test file. */
export function scratch(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "polyrun-test-"));
  folders.push(folder);
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

/** Starts the built command. `done` gives its exit code and output; `printed` waits for a pattern. */
export function start(args, { cwd = scratch(), env = {}, command = [process.execPath, BIN] } = {}) {
  const child = spawn(command[0], [...command.slice(1), ...args.map(String)], {
    cwd,
    env: { ...process.env, NO_COLOR: "1", ...env },
  });
  children.add(child);
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => (output[name] += text));
  }
  const done = new Promise((finish) =>
    child.on("close", (code, signal) => {
      children.delete(child);
      finish({ code, signal, cwd, ...output });
    }),
  );
  const printed = (pattern) =>
    new Promise((found, fail) => {
      const look = () => {
        const match = pattern.exec(output.stdout + output.stderr);
        if (match) found(match);
      };
      child.stdout.on("data", look);
      child.stderr.on("data", look);
      done.then(() => fail(new Error(`ended without printing ${pattern}:\n${output.stderr}`)));
      look();
    });
  return { child, cwd, output, done, printed };
}

/** Runs the built command to its end. */
export const polyrun = (args, options) => start(args, options).done;

// Ports come from below the ephemeral range, so no outgoing connection can take one meanwhile.
let nextPort = 10_000 + (process.pid % 200) * 100;

export async function freePort() {
  for (;;) {
    const port = nextPort++;
    const free = await new Promise((answer) => {
      const server = createServer().once("error", () => answer(false));
      server.listen(port, "127.0.0.1", () => server.close(() => answer(true)));
    });
    if (free) return port;
  }
}

import { execFileSync } from "node:child_process";

// Threads, child processes and the command line all start from dist/.
export default function build() {
  execFileSync(process.execPath, ["scripts/build.js"], { stdio: "inherit" });
}

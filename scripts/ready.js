// Lets `npm start`, `npm test` and `npm run bench` work on a fresh clone.
import { execSync } from "node:child_process";
import { existsSync } from "node:fs";

if (!existsSync("node_modules/esbuild"))
  execSync("npm ci --include=dev --ignore-scripts", { stdio: "inherit" });
await import("./build.js");

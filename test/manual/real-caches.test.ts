// Runs those commands of the manual that need real sockets. Only their ports and the trust in a certificate differ.
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { hasCache, startCache } from "../support/caches.js";
import { BIN, freePort, polyrun } from "../support/cli.js";
import { append } from "../support/config-edits.js";
import { findTool } from "../support/tools.js";
import { NEEDS_REAL_TIME, readersFolder, scripts } from "./scripts.js";

const MPI = {
  OMPI_ALLOW_RUN_AS_ROOT: "1",
  OMPI_ALLOW_RUN_AS_ROOT_CONFIRM: "1",
  OMPI_MCA_rmaps_base_oversubscribe: "1",
};
const PURGES = append(
  'sub vcl_recv { if (req.method == "PURGE" || req.method == "BAN" && req.http.X-Token) { return (purge); } }',
);

const lines = scripts
  .filter(({ title }) => NEEDS_REAL_TIME.test(title))
  .flatMap((script) => script.lines.map((line) => [line, script]));

test
  .skipIf(!hasCache("nginx") || !hasCache("varnish") || !findTool("mpirun") || !findTool("curl"))
  .concurrent.each(lines)("%s", async (line, script) => {
  const [cwd, originPort, master] = [readersFolder(script), await freePort(), await freePort()];
  const isTls = line.includes("https:");
  const cache = await (isTls
    ? startCache("nginx-tls", { originPort })
    : startCache("varnish", { originPort, edits: { "default.vcl": [PURGES] } }));
  symlinkSync(BIN, join(cwd, "polyrun"));
  const here = line.replace(/:(6081|8443)\b/g, `:${cache.port}`).replace(":7000", `:${master}`);
  const { stdout, stderr } = await polyrun(
    [`${here} --origin 127.0.0.1:${originPort} ${isTls ? "--insecure" : ""}`],
    {
      cwd,
      env: { ...MPI, PATH: `${cwd}:${process.env.PATH}` },
      command: ["bash", "-c"],
    },
  );
  // A busy machine may make a run slow or invalid, but it cannot make a reply wrong.
  expect(stdout, stderr).toMatch(/[1-9][\d,]+ valid replies, 0 errors|^purge +(held|degraded|invalid)/m);
});

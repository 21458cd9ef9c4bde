import { execFileSync } from "node:child_process";
import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Job } from "kubernetes-models/batch/v1";
import { Service } from "kubernetes-models/v1";
import { expect, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { parseSharding } from "../src/runtime/config/sharding.js";
import { polyrun, scratch } from "./support/cli.js";

const [service, job] = parseAllDocuments(readFileSync("deploy/job.yaml", "utf8")).map((document) =>
  document.toJS(),
);
const [container] = job.spec.template.spec.containers;

test("the Job and its Service fit the Kubernetes API's schema", () => {
  new Service(service).validate();
  new Job(job).validate();
  expect(() => new Job({ ...job, spec: { ...job.spec, completions: "four" } }).validate()).toThrow(
    /completions/,
  );
});

test("the Job's pods can tell their rank and find pod 0", async () => {
  const flag = (name) =>
    container.args
      .find((word) => word.startsWith(`--${name}=`))
      .split("=")[1]
      .replace("$(NAMESPACE)", "lab");
  const env = Object.fromEntries(container.env.map(({ name, value }) => [name, value ?? "from the cluster"]));
  expect(parseSharding(flag("shard"), flag("master"), { ...env, JOB_COMPLETION_INDEX: "3" })).toMatchObject({
    index: 3,
    count: job.spec.completions,
    master: { host: `${job.metadata.name}-0.${service.metadata.name}.lab.svc.cluster.local` },
  });
  expect([job.spec.parallelism, job.spec.template.spec.subdomain]).toEqual([
    job.spec.completions,
    service.metadata.name,
  ]);
  const { stdout } = await polyrun([...container.args, "--help"]);
  for (const word of container.args.filter((word) => word.startsWith("--")))
    expect(stdout).toContain(word.split("=")[0]);
});

test("the Job starts a pod again only after the exit code of a run that never began", async () => {
  const { code } = await polyrun(["simple.pg", "--shard", "0/2", "--master", "127.0.0.1:0"]);
  expect(job.spec.backoffLimit).toBeGreaterThan(0);
  expect(job.spec.podFailurePolicy.rules).toEqual([
    { action: "FailJob", onExitCodes: { operator: "NotIn", values: [code] } },
  ]);
});

test("the sbatch script hands its arguments and a fresh token to srun", () => {
  const folder = scratch({ srun: '#!/bin/sh\nprintf "%s\\n" "$POLYRUN_TOKEN" "$@"\n' });
  chmodSync(join(folder, "srun"), 0o755);
  const env = { ...process.env, PATH: `${folder}:${process.env.PATH}`, POLYRUN_MASTER: "127.0.0.1" };
  const [token, ...words] = execFileSync("bash", ["deploy/polyrun.sbatch", "my file.pg"], {
    env,
    encoding: "utf8",
  })
    .trim()
    .split("\n");
  expect(token).toMatch(/^[\da-f]{32}$/);
  expect(words.join("|")).toBe(
    "--cpu-bind=none|polyrun|run|--shard|auto|--master|127.0.0.1:7000|--origin|127.0.0.1:18080|my file.pg",
  );
});

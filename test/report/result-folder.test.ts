import fs, { existsSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { describe, expect, it, vi } from "vitest";
import { defaultFolder } from "../../src/report/folder/claim.js";
import { writeAtomically } from "../../src/report/folder/files.js";
import { ResultFolder } from "../../src/report/folder/result-folder.js";
import { loadRun } from "../../src/report/folder/saved-run.js";
import { scratch } from "../support/cli.js";
import { journalOf, logOf, planOf, started, times } from "../support/journal.js";

const RECORDS = journalOf([{ hits: times(20) }, { hits: times(30) }]);
const PLAN = planOf(["a", "b"]);

function open(out, plan = PLAN, sources = [{ name: "site.pg", text: "// site" }]) {
  const warnings = [];
  const folder = new ResultFolder(plan, { name: "site.pg", sources }, out, (message) =>
    warnings.push(message),
  );
  const play = (records = RECORDS) => {
    for (const record of records) folder.record(record);
    return folder.finish(logOf(plan, records));
  };
  return { folder, warnings, play };
}

const read = (...parts) => readFileSync(join(...parts), "utf8");

describe("a result folder", () => {
  it("holds every file, with no credential in any, and reads back to the same result", async () => {
    const out = join(scratch(), "new", "run");
    const plan = planOf([{ name: "a", samples: [{ name: "s" }] }, "b"], {
      robots: [{ credentials: ["ann:hunter2"], headers: [] }],
    });
    const sources = [
      { name: "site.pg", text: 'credentials = ["ann:hunter2"];' },
      { name: "2-site.pg", text: "// lib" },
    ];
    const sampled = {
      type: "transaction",
      sample: "s",
      phase: 0,
      target: 0,
      url: "=cmd()",
      outcome: "hit",
      responseMs: 1.5,
    };
    const start = started({ command: ["--set", 'R.credentials=["ann:hunter2"]'] });
    await open(out, plan, sources).play(
      journalOf([{ hits: [1] }, {}], [sampled, { ...sampled, sample: null }], start),
    );

    const files = readdirSync(out, { recursive: true }).filter((name) => statSync(join(out, name)).isFile());
    expect(files.sort().join(" ")).toBe(
      "journal.jsonl latency.hlog plan.json report.html result.json samples.csv workload/2-site.pg workload/site.pg",
    );
    expect(files.filter((name) => read(out, name).includes("hunter2"))).toEqual([]);
    expect(loadRun(out).log.result()).toEqual(JSON.parse(read(out, "result.json")));
    expect(parse(read(out, "samples.csv"), { columns: true })).toMatchObject([
      { phase: "a", url: "'=cmd()", responseMs: "1.5" },
    ]);
  });

  it("is never shared with an earlier or a simultaneous run", () => {
    const out = join(scratch(), "run");
    const runs = [open(out), open(`${out}/`), open(out)];
    expect(runs.map(({ folder }) => folder.path)).toEqual([out, `${out}-2`, `${out}-3`]);
    expect(runs.map(({ warnings }) => warnings.length)).toEqual([0, 1, 1]);
    expect(runs[1].warnings[0]).toMatch(/already holds a result, which is kept.*run-2/);
  });

  it("is discarded without a trace, and takes nothing of the user's along", () => {
    const root = scratch({ "notes.txt": "mine" });
    open(join(root, "deep", "er")).folder.discard();
    open(root).folder.discard();
    expect(readdirSync(root)).toEqual(["notes.txt"]);
  });

  it("says once that it cannot be made", async () => {
    const { folder, warnings, play } = open(join(scratch({ file: "" }), "file", "run"));
    await play();
    expect(warnings).toEqual([
      expect.stringMatching(/Cannot save results in .*: part of the path is a file.*--out/),
    ]);
    expect(folder.hasReport).toBe(false);
  });

  it("ends the journal when the disk fills, and still saves the result if room returns", async () => {
    const out = join(scratch(), "run");
    const { folder, warnings } = open(out);
    for (const record of RECORDS.slice(0, 3)) folder.record(record);
    const full = vi.spyOn(fs, "writeFileSync").mockImplementationOnce(() => {
      throw Object.assign(new Error(), { code: "ENOSPC", syscall: "write" });
    });
    syncBuiltinESMExports();
    for (const record of RECORDS.slice(3)) folder.record(record);
    full.mockRestore();
    syncBuiltinESMExports();
    await folder.finish(logOf(PLAN, RECORDS));
    expect(warnings).toEqual([expect.stringMatching(/the disk is full/)]);
    expect(loadRun(out).log.result().total.replies).toBe(20);
    expect(JSON.parse(read(out, "result.json")).total.replies).toBe(50);
    expect(existsSync(join(out, "latency.hlog"))).toBe(false);
  });

  it("is named for the workload and the local time", () => {
    expect(defaultFolder("../my site.pg", new Date(2026, 2, 1, 9, 5, 7))).toBe(
      join("polyrun-results", "my-site-20260301-090507"),
    );
  });
});

describe("writeAtomically", () => {
  it("leaves the old file alone if the new one is cut short", () => {
    const root = scratch({ file: "old" });
    function* pieces() {
      yield "new";
      throw new Error("cut");
    }
    expect(() => writeAtomically(join(root, "file"), pieces())).toThrow("cut");
    expect([readdirSync(root), read(root, "file")]).toEqual([["file"], "old"]);
  });

  it("writes through a link", () => {
    const root = scratch({ file: "old" });
    symlinkSync("file", join(root, "link"));
    writeAtomically(join(root, "link"), "new");
    expect(read(root, "file")).toBe("new");
  });
});

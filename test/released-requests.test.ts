// Results of the standard workloads compare across versions only while one seed gives the same requests.
// The digests are the SHA-256 of what `polyrun trace` printed in release 0.1.0. Never update them from this code.
import { createHash } from "node:crypto";
import { expect, test } from "vitest";
import { polyrun } from "./support/cli.js";

test.each([
  ["webaxe-1.pg --peak 50 --speedup 120", "7b438c95294b5c75d1672f0f44bbc55d4dbfe24144aeb96ed558f22598f6e949"],
  ["polymix-1.pg --peak 50 --speedup 20", "3d66c8a4c8731c5e393924c9a5a9c5675af015f578b12269da87e87a59d9b3a1"],
  ["wpb.pg", "5446c0579edf66e8fce6b753c6743e73e0b9f28f0799e2b26dece6b924b521bf"],
])("%s asks for what it did in the first release", async (words, digest) => {
  const { stdout, stderr } = await polyrun(["trace", ...words.split(" "), "--seed", 7]);
  expect(createHash("sha256").update(stdout).digest("hex"), stderr).toBe(digest);
});

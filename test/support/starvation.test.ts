import { expect, test } from "vitest";
import { start } from "./cli.js";

test("only a test whose own run lacked CPU is tried again, and every retry is printed", async () => {
  const { code, stdout } = await start(["run", "--config", "test/fixtures/retries/vitest.config.js"], {
    cwd: process.cwd(),
    command: [process.execPath, "node_modules/vitest/vitest.mjs"],
  }).done;
  const retried = [...stdout.matchAll(/^RETRIED .* > (.*)/gm)].map(([, name]) => name);
  expect(retried).toEqual(
    ["starved", "stalled", "starved beyond the purpose"].flatMap((name) => [name, name]),
  );
  expect([code, stdout.match(/^FAILED /gm).length]).toEqual([1, 8]);
});

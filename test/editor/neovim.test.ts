import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { BIN, scratch, start } from "../support/cli.js";
import { findTool } from "../support/tools.js";

const nvim = findTool("nvim");

test.skipIf(!nvim)("the set-up in docs/editor.md shows a diagnostic in Neovim", async () => {
  const cwd = scratch({
    "init.lua": /```lua\n([^]*?)```/.exec(readFileSync("docs/editor.md", "utf8"))[1],
    "look.lua": `vim.wait(20000, function() return #vim.diagnostic.get(0) > 0 end, 20)
      for _, found in ipairs(vim.diagnostic.get(0)) do io.write(found.lnum, " ", found.message, "\\n") end`,
    "w.pg": "\nContent page = { cachabel = 80%; };\n",
    polyrun: `#!/bin/sh\nexec "${process.execPath}" "${BIN}" "$@"\n`,
  });
  chmodSync(join(cwd, "polyrun"), 0o755);
  const homes = ["CACHE", "CONFIG", "DATA", "STATE"].map((kind) => [`XDG_${kind}_HOME`, cwd]);
  const env = { ...Object.fromEntries(homes), PATH: `${cwd}:${process.env.PATH}` };
  const args = ["--headless", "-u", "init.lua", "w.pg", "-c", "luafile look.lua", "-c", "quitall!"];
  const { stdout } = await start(args, { cwd, env, command: [nvim] }).done;
  expect(stdout).toContain('1 Content has no field "cachabel"');
});

import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { BIN, scratch, start } from "../support/cli.js";
import { findTool } from "../support/tools.js";

const nvim = findTool("nvim");

const SESSION = `
local function text() return table.concat(vim.api.nvim_buf_get_lines(0, 0, -1, false), "\\n") end
local function say(...) io.write(table.concat({ ... }, " "), "\\n") end
local function await(holds) assert(vim.wait(20000, holds, 10), "timed out") end
local function changing(act)
  local before = text()
  act()
  await(function() return text() ~= before end)
end
local function listing(act)
  vim.fn.setqflist({})
  act()
  local function items() return vim.list_extend(vim.fn.getqflist(), vim.fn.getloclist(1)) end
  await(function() return #items() > 0 end)
  local found = items()
  vim.cmd("cclose | lclose | 1wincmd w")
  vim.fn.setloclist(1, {})
  return found
end
local function ask(method, line, character)
  local params = { textDocument = { uri = vim.uri_from_bufnr(0) }, position = { line = line, character = character } }
  return select(2, next(vim.lsp.buf_request_sync(0, "textDocument/" .. method, params, 20000))).result
end
local function completing(line)
  vim.fn.append("$", line)
  local items = ask("completion", vim.fn.line("$") - 1, #line)
  say(line, "offers", table.concat(vim.tbl_map(function(item) return item.label end, items), " "), "")
  vim.cmd("$delete")
end

await(function() return #vim.diagnostic.get(0) > 0 end)
for _, found in ipairs(vim.diagnostic.get(0)) do say("diagnostic", found.lnum, found.message) end

vim.ui.select = function(actions, _, choose) choose(actions[1]) end
vim.fn.cursor(2, 1)
changing(vim.lsp.buf.code_action)
changing(vim.lsp.buf.format or vim.lsp.buf.formatting)

for _, item in ipairs(listing(vim.lsp.buf.document_symbol)) do say("symbol", item.text) end
vim.fn.search("usual")
for _, item in ipairs(listing(vim.lsp.buf.references)) do
  say("reference", vim.fn.fnamemodify(vim.fn.bufname(item.bufnr), ":t"), item.lnum)
end
changing(function() vim.lsp.buf.rename("typical") end)
-- Neovim sends the change of the other buffer a moment later.
await(function() return ask("hover", 3, 16) end)

for _, line in ipairs({ "page.size = ", 'threshold("', '#include "' }) do completing(line) end
vim.cmd("silent wall")

vim.cmd("edit unended.pg")
changing(vim.lsp.buf.format or vim.lsp.buf.formatting)
vim.cmd("silent write")
`;

test.skipIf(!nvim)("each feature works in Neovim, with the set-up in docs/workloads.md", async () => {
  const cwd = scratch({
    "init.lua": /```lua\n([^]*?)```/.exec(readFileSync("docs/workloads.md", "utf8"))[1],
    "session.lua": SESSION,
    "part.pg": "\ufeffsize usual = 4KB;\r\n",
    "w.pg": '#include "part.pg"\nContent page={cachabel=80%;//é\nsize=exp(usual);};\n\n\n',
    "unended.pg": "int a=1;",
    polyrun: `#!/bin/sh\nexec "${process.execPath}" "${BIN}" "$@"\n`,
  });
  chmodSync(join(cwd, "polyrun"), 0o755);
  const homes = ["CACHE", "CONFIG", "DATA", "STATE"].map((kind) => [`XDG_${kind}_HOME`, cwd]);
  const env = { ...Object.fromEntries(homes), PATH: `${cwd}:${process.env.PATH}` };
  const args = ["--headless", "-u", "init.lua", "w.pg", "-c", "luafile session.lua", "-c", "quitall!"];
  const { stdout, stderr } = await start(args, { cwd, env, command: [nvim] }).done;

  expect(stderr).not.toMatch(/error/i);
  expect(stdout).toContain('diagnostic 1 Content has no field "cachabel"');
  expect(stdout).toContain("symbol [Class] page\nsymbol [Field] cachable\nsymbol [Field] size\n");
  expect(stdout).toContain("reference part.pg 1\nreference w.pg 4\n");
  expect(stdout).toMatch(/page.size = +offers(?!.* use ).* typical .* exp /);
  expect(stdout).toMatch(/threshold\(" offers.* hitRatio /);
  expect(stdout).toMatch(/#include " offers.* part.pg .* contents.pg /);
  expect(readFileSync(join(cwd, "part.pg"), "utf8")).toBe("\ufeffsize typical = 4KB;\r\n");
  expect(readFileSync(join(cwd, "unended.pg"), "utf8")).toBe("int a = 1;\n");
  expect(readFileSync(join(cwd, "w.pg"), "utf8")).toBe(
    '#include "part.pg"\nContent page = {\n    cachable = 80%;  //é\n    size = exp(typical);\n};\n',
  );
});

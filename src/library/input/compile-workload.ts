import { basename, extname } from "node:path";
import type { Compiled, CompileOptions, runCompiler as run } from "../../compiler/compile.js";
import type { CompiledWorkload } from "../../report/folder/result-folder.js";
import { UserError } from "../../support/user-error.js";
import type { Compiler } from "../job.js";
import { findWorkload } from "./find-workload.js";

/** Compiles a file or a bundled workload into a valid plan. `changes` replace some of the compiler's options. */
export async function compileWorkload(
  file: string,
  compiler: Compiler,
  changes: CompileOptions = {},
): Promise<CompiledWorkload> {
  // It loads only now, as the commands on logs need no parser.
  const { compile } = await import("../../compiler/compile.js");
  const compiled = await compile(findWorkload(file), { ...compiler.compiling, ...changes });
  const plan = compiler.accept(compiled, file);
  (await import("../../compiler/documents/validate-plan.js")).assertValidPlan(plan);
  return { plan, name: basename(file, extname(file)), sources: compiled.sources };
}

/** For those who want every mistake as data: a missing file is one more diagnostic. */
export async function compileNamed(
  file: string,
  options: CompileOptions,
  hooks?: Parameters<typeof run>[3],
): Promise<Compiled> {
  const { compile, runCompiler, summarize } = await import("../../compiler/compile.js");
  try {
    return summarize(await runCompiler(findWorkload(file), null, options, hooks));
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const compiled = await compile(file, options);
    for (const diagnostic of compiled.diagnostics) diagnostic.help = error.help ?? null;
    return compiled;
  }
}

export function parseSpeedup(text: string): number {
  const speedup = /^[\d.]+(e[+-]?\d+)?$/i.test(text) ? Number(text) : NaN;
  if (speedup > 0 && speedup < Infinity) return speedup;
  throw new UserError(`--speedup: "${text}" is not a number above 0`, "write one such as 100");
}

export function parseShrink(text: string): number {
  if (/^[1-9]\d{0,5}$/.test(text)) return Number(text);
  throw new UserError(`--shrink: "${text}" is not a whole number from 1 to 999999`, "write one such as 16");
}

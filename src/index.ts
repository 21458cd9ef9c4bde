export { compile, type Compiled, type CompileOptions, type Diagnostic } from "./compiler/compile.js";
export { run, type RunOptions } from "./library/run.js";
export { simulate, type SimulateOptions } from "./library/simulate.js";
export type { SimulationResult } from "./results/simulation-result.js";
export type { Plan } from "./plan/plan.js";
export type { Result } from "./results/result.js";

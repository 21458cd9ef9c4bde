import type { Program } from "../lang/syntax.js";
import type { Plan } from "../plan/plan.js";

export type CompilerInput = { kind: "program"; program: Program } | { kind: "plan"; plan: Plan };

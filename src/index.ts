export type { Plan } from "./plan/plan.js";
export type { Result } from "./results/result.js";

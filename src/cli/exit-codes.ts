import type { Verdict } from "../results/result.js";

export const EXIT: Record<Verdict | "usage", number> = {
  passed: 0,
  failed: 1,
  usage: 2,
  invalid: 3,
  interrupted: 130,
};

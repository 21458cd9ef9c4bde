import type { Verdict } from "../results/result.js";

export const EXIT: Record<Verdict | "usage", number> = {
  passed: 0,
  failed: 1,
  usage: 2,
  invalid: 3,
  interrupted: 130,
};

export const EXIT_MEANINGS: Record<keyof typeof EXIT, string> = {
  passed: "All that you asked for was measured and saved, and the cache passed.",
  failed: "The cache failed. A mistake in the input or a fault of polyrun never gives this code.",
  usage: "A workload, flag, address or path is wrong. No load was sent.",
  invalid: "polyrun could not measure, or could not write its output. The result is invalid or incomplete.",
  interrupted: "A signal, such as Ctrl-C, stopped the command.",
};

import { expect } from "vitest";
import { compileText } from "../../src/compiler/compile.js";

/** The least that runs: content C, server S and robot R, with `more` between their declarations and use(). */
export const workload = (
  more = "",
  after = "",
) => `Content C = { kind = "c"; size = exp(1KB); cachable = 80%; };
Server S = { contents = [C]; addresses = ['127.0.0.1:8080']; };
Robot R = { origins = S.addresses; addresses = ['127.0.0.1']; req_rate = 10/sec; pop_model.pop_distr = popUnif(); };
${more}
use(S, R);
${after}`;

export function planFrom({ plan, diagnostics }) {
  expect(diagnostics.filter(({ severity }) => severity === "error")).toEqual([]);
  return plan;
}

export const planOf = async (more, options = {}) => planFrom(await compileText(workload(more), options));

export const diagnose = async (more, options = {}) =>
  (await compileText(workload(more), options)).diagnostics;

export const codesOf = ({ diagnostics }) => diagnostics.map(({ code }) => code);

/** What print() gives for an expression. */
export async function valueOf(expression, before = "") {
  const compiled = await compileText(workload(`${before} print(${expression});`));
  planFrom(compiled);
  return compiled.printed[0];
}

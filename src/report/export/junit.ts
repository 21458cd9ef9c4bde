import type { Plan } from "../../plan/plan.js";
import type { Result } from "../../results/result.js";
import { formatMeasured } from "../../results/thresholds.js";
import { escapeMarkup as escape } from "../../support/text.js";

interface Case {
  name: string;
  outcome?: "failure" | "error" | "skipped";
  message: string;
}

const OUTCOMES = { passed: undefined, failed: "failure", invalid: "error", interrupted: "error" } as const;

/** The verdict and each threshold. A run that says nothing about the proxy is an error, not a failure. */
function casesOf(plan: Plan, { verdict, reasons, thresholds }: Result): Case[] {
  const judged = OUTCOMES[verdict] !== "error";
  return [
    { name: "verdict", outcome: OUTCOMES[verdict], message: `${verdict}: ${reasons.join(" ")}` },
    ...thresholds.map((threshold): Case => {
      const name = threshold.threshold;
      if (!judged) return { name, outcome: "skipped", message: `the run was ${verdict}` };
      const message = `${threshold.phase} had ${formatMeasured(plan, threshold)}`;
      return { name, outcome: threshold.passed ? undefined : "failure", message };
    }),
  ];
}

function attributes(values: Record<string, string | number>): string {
  return Object.entries(values)
    .map(([name, value]) => ` ${name}="${escape(String(value))}"`)
    .join("");
}

function counts(cases: Case[]): Record<string, number> {
  const count = (outcome: Case["outcome"]): number => cases.filter((test) => test.outcome === outcome).length;
  return { tests: cases.length, failures: count("failure"), errors: count("error") };
}

function suiteLines(name: string, result: Result, cases: Case[]): string[] {
  const skipped = cases.filter(({ outcome }) => outcome === "skipped").length;
  const timing = { time: result.total.seconds.toFixed(3), timestamp: result.run.startedAt.slice(0, 19) };
  return [
    `  <testsuite${attributes({ name, ...counts(cases), skipped, ...timing })}>`,
    ...cases.map(({ name: title, outcome, message }) => {
      const body = outcome ? `<${outcome}${attributes({ message })}>${escape(message)}</${outcome}>` : "";
      return `    <testcase${attributes({ classname: name, name: title })}>${body}</testcase>`;
    }),
    `    <system-err>${escape(result.warnings.join("\n"))}</system-err>`,
    "  </testsuite>",
  ];
}

/** JUnit XML with one suite for each run. */
export function junitXml(runs: { name: string; plan: Plan; result: Result }[]): string {
  const cases = runs.map(({ plan, result }) => casesOf(plan, result));
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites${attributes({ name: "polyrun", ...counts(cases.flat()) })}>`,
    ...runs.flatMap(({ name, result }, at) => suiteLines(name, result, cases[at]!)),
    "</testsuites>\n",
  ].join("\n");
}

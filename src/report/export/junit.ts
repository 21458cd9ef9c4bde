import type { Plan } from "../../plan/plan.js";
import type { Result } from "../../results/result.js";
import { formatMeasured } from "../../results/thresholds.js";
import { escapeMarkup as escape } from "../../support/text.js";

export interface JunitCase {
  name: string;
  outcome?: "failure" | "error" | "skipped";
  message: string;
  output?: string;
}

export interface JunitSuite {
  name: string;
  cases: JunitCase[];
  seconds?: number;
  startedAt: string;
  warnings: string[];
}

const OUTCOMES = { passed: undefined, failed: "failure", invalid: "error", interrupted: "error" } as const;

/** The verdict and each threshold. A run that says nothing about the proxy is an error, not a failure. */
function casesOf(plan: Plan, { verdict, reasons, thresholds }: Result): JunitCase[] {
  const judged = OUTCOMES[verdict] !== "error";
  return [
    { name: "verdict", outcome: OUTCOMES[verdict], message: `${verdict}: ${reasons.join(" ")}` },
    ...thresholds.map((threshold): JunitCase => {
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

function counts(cases: JunitCase[]): Record<string, number> {
  const count = (outcome: JunitCase["outcome"]): number =>
    cases.filter((test) => test.outcome === outcome).length;
  return { tests: cases.length, failures: count("failure"), errors: count("error") };
}

function suiteLines({ name, cases, seconds, startedAt, warnings }: JunitSuite): string[] {
  const skipped = cases.filter(({ outcome }) => outcome === "skipped").length;
  const timing = {
    ...(seconds !== undefined && { time: seconds.toFixed(3) }),
    timestamp: startedAt.slice(0, 19),
  };
  return [
    `  <testsuite${attributes({ name, ...counts(cases), skipped, ...timing })}>`,
    ...cases.map(({ name: title, outcome, message, output }) => {
      const body = outcome ? `<${outcome}${attributes({ message })}>${escape(message)}</${outcome}>` : "";
      const said = output === undefined ? "" : `<system-out>${escape(output)}</system-out>`;
      return `    <testcase${attributes({ classname: name, name: title })}>${body}${said}</testcase>`;
    }),
    `    <system-err>${escape(warnings.join("\n"))}</system-err>`,
    "  </testsuite>",
  ];
}

export function suitesXml(suites: JunitSuite[]): string {
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites${attributes({ name: "polyrun", ...counts(suites.flatMap(({ cases }) => cases)) })}>`,
    ...suites.flatMap(suiteLines),
    "</testsuites>\n",
  ].join("\n");
}

/** JUnit XML with one suite for each run. Its `checks` follow its own cases. */
export function junitXml(runs: { name: string; plan: Plan; result: Result; checks?: JunitCase[] }[]): string {
  return suitesXml(
    runs.map(({ name, plan, result, checks = [] }) => ({
      name,
      cases: [...casesOf(plan, result), ...checks],
      seconds: result.total.seconds,
      startedAt: result.run.startedAt,
      warnings: result.warnings,
    })),
  );
}

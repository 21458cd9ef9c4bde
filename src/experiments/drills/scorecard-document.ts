import { ADVISED_CACHES, type Advice } from "../../plan/drill.js";
import { PAGE, SUMMARY } from "../../report/document.js";
import type { Block, Conclusion, ResultDocument, KeyFigure, Section } from "../../report/document.js";
import { incidentCharts } from "../../report/html/run-charts.js";
import { commandToRepeat, describeTarget, formatStart, givenName } from "../../report/reported-run.js";
import { figureColumns, textOf, toneOf, type Cell, type Table, type Tone } from "../../report/table.js";
import type { Latency } from "../../results/result.js";
import type { RunLog } from "../../results/run-log.js";
import { drillMetricOf, isWholeTime } from "../../results/thresholds.js";
import { formatMs, plural } from "../../support/format.js";
import { formatMetric } from "./judge.js";
import {
  fails,
  type DrillFigure,
  type DrillOutcome,
  type DrillResult,
  type DrillFinding,
  type Scorecard,
} from "./scorecard.js";

export interface ShownScorecard {
  scorecard: Scorecard;
  /** The run of each drill that has one. */
  logs: Map<DrillResult, RunLog>;
  /** Set if the scorecard could not be saved. */
  problem?: string;
}

export const OUTCOME_TONES: Record<DrillOutcome, Tone> = {
  broken: "bad",
  degraded: "warning",
  held: "good",
  skipped: "muted",
};

export function scorecardDocument({ scorecard, logs, problem }: ShownScorecard): ResultDocument {
  const { targets, drills, versions } = scorecard;
  const several = targets.length > 1;
  const explained = ({ name }: { name: string }): Block => ({
    title: name,
    table: reasonTable(
      drills.filter(
        ({ target, outcome, findings }) => target === name && (outcome !== "held" || findings.length > 0),
      ),
      true,
    ),
    only: SUMMARY,
  });
  const drillSection = (name: string): Section => ({
    title: name,
    only: PAGE,
    blocks: drills
      .filter((drill) => drill.name === name)
      .flatMap((drill) => drillBlocks(drill, logs.get(drill), several)),
  });
  const facts: [string, string][] = [
    ["Command", commandToRepeat(scorecard)],
    ["Started", formatStart(scorecard)],
    ["Versions", `polyrun ${versions.polyrun}, Node ${versions.node}, ${versions.os}`],
  ];
  const names = targets.flatMap((target) => givenName(target) ?? []);
  return {
    title: names.length > 0 ? `Drills on ${names.join(", ")}` : "Drills",
    subtitle: targets.map((target) => (several ? target.name : describeTarget(target))).join(", "),
    conclusion: conclusionOf(scorecard, problem !== undefined),
    sections: [
      { only: SUMMARY, blocks: repeatBlocks(drills, several) },
      {
        title: "Scorecard",
        intro:
          "Held means that the cache passed. Broken means that clients got wrong answers. Degraded means that the cache did something costly. What is noted is legal, and the owner's choice.",
        blocks: several
          ? [...targets.map(explained), { table: outcomeTable(scorecard) }]
          : [
              { table: reasonTable(drills, false), only: PAGE },
              { table: reasonTable(drills, true), only: SUMMARY },
            ],
      },
      { blocks: [{ warnings: leftOutNotes(scorecard) }] },
      ...drillNames(scorecard).map(drillSection),
      { title: "How it was run", blocks: [{ facts }] },
    ],
  };
}

export function leftOutNotes({ targets }: Pick<Scorecard, "targets">): string[] {
  return targets.flatMap(({ name, leftOut }) =>
    leftOut.map(
      ({ path, reason }) => `${path} was left out${targets.length > 1 ? ` on ${name}` : ""}: ${reason}.`,
    ),
  );
}

function outcomeCell({ outcome }: DrillResult): Cell {
  return { text: outcome, tone: OUTCOME_TONES[outcome] };
}

function drillNames({ drills }: Scorecard): string[] {
  return [...new Set(drills.map(({ name }) => name))];
}

/** A row for each drill, and a column for each target. */
function outcomeTable(scorecard: Scorecard): Table {
  const { targets, drills } = scorecard;
  const cell = (name: string, target: string): Cell => {
    const drill = drills.find((one) => one.name === name && one.target === target);
    return drill ? outcomeCell(drill) : "-";
  };
  return {
    columns: ["drill", ...targets.map(({ name }) => name)].map((title) => ({ title, align: "left" })),
    rows: drillNames(scorecard).map((name) => [name, ...targets.map((target) => cell(name, target.name))]),
  };
}

export function adviceLine({ cache, setting }: Advice): string {
  return `${ADVISED_CACHES[cache]}: ${setting}`;
}

/** One of a drill's reasons, with the settings that no earlier reason has given. */
interface Point {
  outcome: Cell;
  text: string;
  advice: Advice[];
  finding?: DrillFinding;
}

function pointsOf(drill: DrillResult): Point[] {
  const given = new Set<string>();
  const isNew = (advice: Advice): boolean => given.size < given.add(adviceLine(advice)).size;
  return drill.reasons.map((reason, at) => {
    const finding = drill.findings.find((one) => one.reason === reason);
    const outcome = finding?.outcome ?? drill.outcome;
    // An older scorecard has advice, but no findings.
    const advice = [...(finding?.advice ?? []), ...(at === drill.reasons.length - 1 ? drill.advice : [])];
    return {
      outcome:
        at > 0 && !finding
          ? ""
          : { text: outcome, tone: outcome === "noted" ? "muted" : OUTCOME_TONES[outcome] },
      text: finding && outcome !== "skipped" ? `${reason}${seenAt(finding)} [${finding.cause}]` : reason,
      advice: advice.filter(isNew),
      finding,
    };
  });
}

function seenAt({ paths }: DrillFinding): string {
  return paths.length > 0 ? ` It was seen at ${paths.join(" and ")}.` : "";
}

const HOW_TO_REPEAT =
  "To repeat a finding, start the origin in another terminal, then paste the requests. A reply's X-Xact names the request that the origin answered, and X-Fault asks the origin to fail. Empty the cache before a second try.";

function repeatBlocks(drills: DrillResult[], several: boolean): Block[] {
  const blocks = drills.flatMap(({ name, target, findings, originCommand }): Block[] => {
    const title = several ? `${name} on ${target}` : name;
    const repeated = findings.filter(({ commands }) => commands.length > 0);
    if (originCommand === null) return [];
    return [
      { title: `${title}: the origin`, commands: [originCommand] },
      ...repeated.map(({ cause, commands }) => ({ title: `${title}: ${cause}`, commands })),
    ];
  });
  return blocks.length > 0 ? [{ note: HOW_TO_REPEAT }, ...blocks] : [];
}

/** What happened in each of some drills. With `advise`, the settings follow in rows of their own. */
function reasonTable(drills: DrillResult[], advise: boolean): Table {
  return {
    columns: [
      { title: "drill", align: "left" },
      { title: "outcome", align: "left" },
      { title: "what happened", align: "left", prose: true },
    ],
    rows: drills.flatMap((drill) =>
      pointsOf(drill).flatMap(({ outcome, text, advice }, at) => [
        [at === 0 ? drill.name : "", at === 0 ? outcomeCell(drill) : outcome, text],
        ...(advise ? advice : []).map((one) => ["", "", `- ${adviceLine(one)}`]),
      ]),
    ),
  };
}

/** One word for the whole scorecard, and a sentence that counts the outcomes. Only a whole one is called held. */
function conclusionOf(scorecard: Scorecard, unsaved: boolean): Conclusion {
  const { drills, interrupted } = scorecard;
  const counts = (Object.keys(OUTCOME_TONES) as DrillOutcome[])
    .map((outcome) => ({ outcome, count: drills.filter((drill) => drill.outcome === outcome).length }))
    .filter(({ count }) => count > 0);
  const listed = counts.map(({ outcome, count }) => `${count} ${outcome}`).join(", ");
  const worst = counts[0]?.outcome ?? "skipped";
  const counted = drills.length > 0 ? `${plural(drills.length, "drill")}: ${listed}.` : "No drill ran.";
  const failed = drills.some((drill) => fails(drill, scorecard));
  const tone = failed ? "bad" : "warning";
  const lines = [interrupted ? `${counted} The rest did not run.` : counted];
  if (unsaved || interrupted) return { label: unsaved ? "not saved" : "interrupted", tone, lines };
  const untested = new Set(drills.filter(({ problem }) => problem).map(({ name }) => name));
  if (failed && worst === "degraded") lines.push("With --strict, a degraded drill fails.");
  if (failed || untested.size === 0)
    return { label: worst, tone: failed ? tone : OUTCOME_TONES[worst], lines };
  return { label: "incomplete", tone, lines: [`${counted} Not tested: ${[...untested].join(", ")}.`] };
}

function drillBlocks(drill: DrillResult, log: RunLog | undefined, several: boolean): Block[] {
  const { target, folder, originCommand } = drill;
  const whose = several ? `${target}, ` : "";
  const told = pointsOf(drill).flatMap(({ outcome, text, advice, finding }): Block[] => [
    { note: `${outcome && `${whose}${textOf(outcome)}: `}${text}`, tone: toneOf(outcome) },
    { facts: advice.map(({ cache, setting }) => [ADVISED_CACHES[cache], setting]) },
    ...(finding?.commands.length ? [{ commands: finding.commands }] : []),
  ]);
  if (originCommand !== null)
    told.push({ note: HOW_TO_REPEAT, tone: "muted" }, { commands: [originCommand] });
  if (!log) return told;
  return [
    ...told,
    ...figureBlocks(drill, log),
    { charts: () => incidentCharts(log.plan, log.result(), log.timeline()) },
    { note: `The run's full report is ${folder}/report.html.`, tone: "muted" },
  ];
}

/** Nested figures, such as those of each fault, make a table. */
function figureBlocks({ figures }: DrillResult, { plan }: RunLog): Block[] {
  const shown = (plan.drill?.figures ?? []).map(({ name, metric }): KeyFigure & { group?: string } => {
    const [outer, inner] = name.split(".") as [string, string?];
    const value =
      (inner ? (figures[outer] as Record<string, DrillFigure> | undefined)?.[inner] : figures[outer]) ?? null;
    const named = { label: inWords(inner ?? outer), group: inner && outer };
    if (!isWholeTime(metric)) {
      // A count of wrong replies is named after its phase, which does not say what was counted.
      const { wrongCodes, help } = drillMetricOf(plan, metric).metric;
      return {
        ...named,
        value: formatMetric(plan, metric, value as number | null),
        detail: wrongCodes && help,
      };
    }
    const { p50 = null, max = null } = (value ?? {}) as Partial<Latency>;
    return { ...named, value: formatMs(p50), detail: `median; at most ${formatMs(max)}` };
  });
  const nested = shown.filter(({ group }) => group);
  const labels = [...new Set(nested.map(({ label }) => label))];
  const rows = [...new Set(nested.map(({ group }) => group!))].map((group) => [
    group,
    ...labels.map((label) => nested.find((one) => one.group === group && one.label === label)?.value ?? "-"),
  ]);
  const columns = figureColumns("", ...labels);
  return [{ figures: shown.filter(({ group }) => !group) }, { table: { columns, rows } }];
}

/** The value shows the unit, so "maxStaleSeconds" becomes "max stale". */
function inWords(name: string): string {
  return name
    .replace(/(Ms|Seconds)$/, "")
    .replace(/[A-Z]|(?<=[a-z]{2})\d+/g, (word) => ` ${word.toLowerCase()}`);
}

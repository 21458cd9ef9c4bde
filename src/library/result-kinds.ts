// Each kind of result: how it is found in a folder, read, shown and exported.
import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import { scorecardDocument, type ShownScorecard } from "../experiments/drills/scorecard-document.js";
import { scorecardCsv, scorecardJunit } from "../experiments/drills/scorecard-exports.js";
import type { Scorecard } from "../experiments/drills/scorecard.js";
import { comparisonDocument } from "../experiments/compare/comparison-document.js";
import { loadComparison, summariesOf } from "../experiments/compare/comparison-folder.js";
import type { Comparison } from "../experiments/compare/comparison.js";
import { loadRanking } from "../experiments/ranking/saved-ranking.js";
import { loadSeries, seriesCsv, seriesJunit, type ShownSeries } from "../experiments/saved-series.js";
import { seriesDocument } from "../experiments/series/series-document.js";
import { explanationCsv, explanationDocument } from "../explain/document.js";
import type { Explanation } from "../explain/explanation.js";
import type { Plan } from "../plan/plan.js";
import type { ResultDocument } from "../report/document.js";
import { resultsCsv, simulationCsv } from "../report/export/csv.js";
import { junitXml } from "../report/export/junit.js";
import { saveInNewFolder, tryFolder } from "../report/folder/claim.js";
import { detailFiles, summaryFiles, type DerivedFile } from "../report/folder/derived-files.js";
import {
  COMPARISON_FILES,
  EXPLANATION_FILE,
  FILES,
  jsonText,
  SCORECARD_FILE,
  SERIES_FILES,
  SIMULATION_FILE,
} from "../report/folder/files.js";
import type { OutputFiles } from "../report/folder/output-files.js";
import {
  isSimulationFolder,
  loadDocument,
  loadRun,
  savedResult,
  type SavedRun,
} from "../report/folder/saved-run.js";
import { renderPage } from "../report/html/page.js";
import { reportedRun, titleOn } from "../report/reported-run.js";
import { runDocument } from "../report/run-document.js";
import { sideBySideDocument, type NamedRun } from "../report/side-by-side.js";
import { simulationDocument } from "../report/simulation/document.js";
import type { Result, TargetInfo } from "../results/result.js";
import type { RunLog } from "../results/run-log.js";
import type { SimulationResult } from "../results/simulation-result.js";
import type { Job } from "./job.js";

export interface ResultKind<Shown> {
  detect(given: GivenFolders): boolean;
  /** `folder` is where its files are rebuilt. They are by default the page alone. */
  load(given: GivenFolders): {
    shown: Shown;
    folder?: string;
    files?(warn: Job["warn"], force?: boolean): DerivedFile[];
  };
  document(shown: Shown): ResultDocument;
  /** What --json prints. */
  json(shown: Shown): unknown;
  /** Markdown needs no entry, as it is made from the document. */
  exports: { csv: Export<Shown>; junit?: Export<Shown> };
  /** Says what is no part of the terminal's text. */
  sayAside?(shown: Shown, to: Pick<Job, "note" | "warn">): void;
}

type Export<Shown> = (shown: Shown) => string | undefined;

/**
 * For a result that is saved as one JSON `file` and its page. It refuses a bad `out` at once, and gives the function
 * that saves there. The folder is not held meanwhile, as Ctrl-C ends such work at once and must leave nothing.
 */
export function saverOf<Shown>(
  kind: ResultKind<Shown>,
  file: string,
  out: string | undefined,
  outputs: OutputFiles,
): (result: Shown) => string | undefined {
  if (out === undefined) return () => undefined;
  tryFolder(out, [file, FILES.report], outputs);
  return (result) => {
    const page = (): string => renderPage(kind.document(result));
    return saveInNewFolder(out, { [file]: () => jsonText(result), [FILES.report]: page }, outputs);
  };
}

/** The arguments of `polyrun report`. */
export class GivenFolders {
  private loaded: SavedRun[] | undefined;

  constructor(readonly paths: string[]) {}

  /** Undefined if there are several. */
  get sole(): string | undefined {
    return this.paths.length === 1 ? this.paths[0] : undefined;
  }

  /** Throws a UserError unless each holds a run. */
  get saved(): SavedRun[] {
    return (this.loaded ??= this.paths.map(loadRun));
  }

  /** A folder with several targets holds a run for each. */
  get runs(): Required<NamedRun>[] {
    return this.saved.flatMap(({ folder, log, sources }) =>
      log.run!.targets.map(({ name }, target, all) => ({
        ...reportedRun(log, sources, target),
        name: all.length === 1 ? folder : `${folder} (${name})`,
        folder,
      })),
    );
  }
}

function holds(folder: string | undefined, name: string): boolean {
  return folder !== undefined && existsSync(join(folder, name));
}

function runExports<Shown>(
  runsOf: (shown: Shown) => Pick<NamedRun, "name" | "log" | "result" | "target">[],
): ResultKind<Shown>["exports"] {
  const listed = (shown: Shown): { name: string; plan: Plan; target: TargetInfo; result: Result }[] =>
    runsOf(shown).map(({ name, log, target, result }) => ({
      name,
      plan: log.plan,
      target: result.run.targets[target]!,
      result,
    }));
  const titled = ({ name, target }: { name: string; target: TargetInfo }): string =>
    name === target.name ? name : titleOn(name, target);
  return {
    csv: (shown) => resultsCsv(listed(shown)),
    junit: (shown) => junitXml(listed(shown).map((run) => ({ ...run, name: titled(run) }))),
  };
}

export const RUN: ResultKind<NamedRun> = {
  detect: ({ sole, saved }) => sole !== undefined && saved[0]!.log.run!.targets.length === 1,
  load: ({ runs: [run] }) => ({
    shown: run!,
    folder: run!.folder,
    files: (warn, force) => filesOf(run!, warn, force),
  }),
  document: runDocument,
  json: ({ result }) => result,
  exports: runExports((run) => [run]),
};

function filesOf(run: Required<NamedRun>, warn: Job["warn"], force = false): DerivedFile[] {
  const { folder, log, result } = run;
  // After a full disk, result.json may be whole where the journal is not.
  const journalIsShort = !log.ended && (savedResult(folder)?.total?.requests ?? 0) > result.total.requests;
  if (force || !journalIsShort) return [...summaryFiles(run), ...detailFiles(folder, run)];
  warn(
    `${join(folder, FILES.result)} covers more than the journal, so it and the report are kept. To rebuild them, add --force.`,
  );
  return summaryFiles(run).filter(([name]) => !holds(folder, name));
}

const SIDE_BY_SIDE: ResultKind<NamedRun[]> = {
  detect: () => true,
  load: ({ runs }) => ({ shown: runs }),
  document: sideBySideDocument,
  json: (runs) => runs.map(({ result }) => result),
  exports: runExports((runs) => runs),
};

export const COMPARISON: ResultKind<{ comparison: Comparison; log: RunLog }> = {
  detect: ({ sole, saved }) => sole !== undefined && holds(saved[0]!.folder, COMPARISON_FILES.pairs),
  load({ saved }) {
    const { folder, log } = saved[0]!;
    const comparison = loadComparison(folder, log);
    const files = (): DerivedFile[] => [
      ...summariesOf(() => comparison, log),
      ...detailFiles(folder, reportedRun(log)),
    ];
    return { shown: { comparison, log }, folder, files };
  },
  document: ({ comparison, log }) => comparisonDocument(comparison, log),
  json: ({ comparison }) => comparison,
  exports: runExports(({ comparison, log }) =>
    comparison.proxies.map((proxy) => ({
      ...proxy,
      log,
      target: proxy.result.run.targets.findIndex(({ name }) => name === proxy.name),
    })),
  ),
};

/** A sweep, a peak search, a bake-off or rounds. */
export const SERIES: ResultKind<ShownSeries> = {
  detect: ({ sole }) => holds(sole, SERIES_FILES.index),
  load: ({ sole }) => ({ shown: loadSeries(sole!), folder: sole }),
  document: ({ result }) => seriesDocument(result),
  json: ({ result }) => result,
  exports: { csv: seriesCsv, junit: seriesJunit },
};

const SERIES_SIDE_BY_SIDE: ResultKind<ShownSeries> = {
  ...SERIES,
  detect: ({ paths }) => paths.every((path) => holds(path, SERIES_FILES.index)),
  load: ({ paths }) => ({ shown: loadRanking(paths) }),
};

export const SIMULATION: ResultKind<SimulationResult> = {
  detect: ({ sole }) => sole !== undefined && isSimulationFolder(sole),
  load({ sole }) {
    const help = "restore it, or run the same `polyrun simulate` again, which gives the same figures";
    return { shown: loadDocument("simulation", join(sole!, SIMULATION_FILE), help), folder: sole };
  },
  document: simulationDocument,
  json: (result) => result,
  exports: { csv: simulationCsv },
  sayAside({ log, warnings }, { note, warn }) {
    for (const paragraph of log?.understood ?? []) note(paragraph);
    warnings.forEach((warning) => warn(warning));
  },
};

export const EXPLANATION: ResultKind<Explanation> = {
  detect: ({ sole }) => holds(sole, EXPLANATION_FILE),
  load({ sole }) {
    const help = "restore it, or run the same `polyrun explain` again";
    return { shown: loadDocument("explanation", join(sole!, EXPLANATION_FILE), help), folder: sole };
  },
  document: explanationDocument,
  json: (result) => result,
  exports: { csv: explanationCsv },
};

export const DRILLS: ResultKind<ShownScorecard> = {
  detect: ({ sole }) => holds(sole, SCORECARD_FILE),
  load: ({ sole }) => ({ shown: loadScorecard(sole!), folder: sole }),
  document: scorecardDocument,
  json: ({ scorecard }) => scorecard,
  exports: {
    csv: ({ scorecard }) => scorecardCsv(scorecard),
    junit: ({ scorecard }) => scorecardJunit(scorecard),
  },
};

/** A drill has no log if it did not run, or its folder has been removed. */
function loadScorecard(folder: string): ShownScorecard {
  const help = "restore it, or give `polyrun report` the folder of one drill inside it";
  const scorecard = loadDocument<Scorecard>("drill", join(folder, SCORECARD_FILE), help);
  const logs: ShownScorecard["logs"] = new Map();
  for (const drill of scorecard.drills) {
    const path = drill.folder && join(folder, basename(drill.folder));
    if (path && existsSync(path)) logs.set(drill, loadRun(path).log);
  }
  return { scorecard, logs };
}

/** In the order in which they are tried: the last three read the folders as runs. */
export const KINDS = [
  SERIES,
  SERIES_SIDE_BY_SIDE,
  SIMULATION,
  EXPLANATION,
  DRILLS,
  COMPARISON,
  RUN,
  SIDE_BY_SIDE,
] as ResultKind<unknown>[];

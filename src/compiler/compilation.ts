import { CompilationStopped, CompileError, Reporter } from "../lang/diagnostics.js";
import { SourceFiles } from "../lang/files.js";
import { flagSpan, type Span } from "../lang/source.js";
import type { Program } from "../lang/syntax.js";
import type { Plan } from "../plan/plan.js";
import { checkContent, thresholdOf } from "../results/thresholds.js";
import { parseQuantity } from "../support/quantity.js";
import { didYouMean } from "../support/suggest.js";
import { UserError } from "../support/user-error.js";
import { withDerived, withPeak, withSpeedup } from "./adjust.js";
import { checkPlan, reportRefusals } from "./checks/plan.js";
import { checkRecords } from "./checks/records.js";
import type { PlacedThreshold } from "./checks/schedule.js";
import { checkUnused } from "./checks/unused.js";
import { Context, type EditorIndex, type Pin } from "./evaluate/context.js";
import { reportPlaceholders, reportUnusedPins } from "./evaluate/pins.js";
import { Interpreter } from "./evaluate/statements.js";
import type { FieldName } from "./fields/names.js";
import { readInput } from "./input.js";
import { lowerPlan, type PlanRecords } from "./lower/plan.js";
import { declaredParams, flagName, type Param } from "./params.js";
import { withShrink } from "./shrink.js";
import type { Refusal } from "../plan/refusal.js";

export interface CompileOptions {
  /** Values for the workload's params, as on the command line. `peak` works without a param of that name. */
  params?: Record<string, string | number | boolean>;
  /** PGL expressions that pin variables or field paths, as `--set` does. */
  set?: Record<string, string | number | boolean>;
  includeDirs?: string[];
  speedup?: number;
  /** Divides the time, the objects and their lifetimes alike. */
  shrink?: number;
  /** From 0 to 1. */
  errorBudget?: number;
  /** Added to the workload's own. */
  thresholds?: string[];
}

const PEAK_FIELD: FieldName<"Bench", "rate"> = "peak_req_rate";
/** The fields that decide how much load a kind of robot sends. */
const LOAD_FIELDS: FieldName<"Robot">[] = ["addresses", "req_rate", "req_inter_arrival"];

/** One workload on its way from text to plan. */
export class Compilation {
  readonly reporter = new Reporter();
  readonly files: SourceFiles;
  params: Param[] = [];
  context: Context | null = null;
  plan: Plan | null = null;
  /** For the editor: where to note names and blocks, and the texts of open files. */
  index: EditorIndex | null = null;
  unsaved: (path: string) => string | undefined = () => undefined;
  /** For `check`: what `run` would refuse of the files and the settings that a plan needs on this machine. */
  inspect: (plan: Plan) => Promise<Refusal[]> = () => Promise.resolve([]);
  /** The `--peak` that no param or Bench has taken. */
  private peak: string | null = null;
  private records: PlanRecords | null = null;
  /** Those that could be read. */
  private readonly thresholds: PlacedThreshold[] = [];

  constructor(private readonly options: CompileOptions) {
    this.files = new SourceFiles(options.includeDirs, (path) => this.unsaved(path));
  }

  async run(name: string, text: string | null): Promise<void> {
    await this.compile(name, text);
    const { plan, records, thresholds, reporter } = this;
    if (!plan || reporter.errors > 0) return;
    const source = { records, thresholds, start: { source: this.files.sources[0]!, start: 0, end: 0 } };
    checkPlan(plan, source, reporter);
    reportRefusals(await this.inspect(plan), source, reporter);
  }

  private async compile(name: string, text: string | null): Promise<void> {
    const { files, reporter } = this;
    const source = reporter.attempt(flagSpan(name, ""), () =>
      text === null ? files.read(name, null) : files.add(name, text, null),
    );
    const input = source && (await readInput(source, files, reporter));
    if (!input) return;
    if (input.kind === "plan") {
      for (const { flag, path } of this.pins()) {
        reporter.error(
          "unknown-name",
          flagSpan(flag, path),
          "a saved plan has no variables to set",
          "run the workload that it came from",
        );
      }
      return this.finish(input.plan);
    }
    this.params = declaredParams(input.program.body);
    if (!input.program.whole) reporter.suppressedCodes.add("unknown-name").add("placeholder");
    const compile = (): void => this.compileProgram(input.program, { source, start: 0, end: 0 });
    // Even where its messages would mislead, evaluation gives the editor its index.
    if (input.program.balanced) compile();
    else reporter.silently(compile);
  }

  private compileProgram(program: Program, start: Span): void {
    const { reporter } = this;
    const pins = this.pins();
    const context = (this.context = new Context(
      reporter,
      this.files,
      [...pins, ...this.benchPin(program, pins)],
      this.index,
    ));
    new Interpreter(context).run(program.body);
    const unsupported = checkRecords(context);
    reportUnusedPins(context);
    reportPlaceholders(context);
    const lowered = reporter.errors === 0 ? lowerPlan(context, unsupported, start) : null;
    if (!lowered) return;
    checkUnused(context);
    this.records = lowered.records;
    this.finish({ ...lowered.plan, cacheBytes: givenCacheBytes(context) });
  }

  private pins(): Pin[] {
    const { params = {}, set = {} } = this.options;
    const pins = Object.entries(set).map(([path, value]) => ({
      path,
      text: String(value),
      flag: `--set ${path}`,
    }));
    for (const [name, value] of Object.entries(params)) {
      const flag = flagName(name);
      const param =
        this.params.find((candidate) => candidate.name === name) ??
        this.params.find((candidate) => candidate.flag === flag);
      if (param) {
        pins.push({ path: param.name, text: String(value), flag });
      } else if (name === "peak") {
        this.peak = String(value);
      } else {
        const help = didYouMean(
          name,
          this.params.map((candidate) => candidate.name),
        );
        this.reporter.error(
          "unknown-name",
          flagSpan(flag, String(value)),
          `the workload has no param "${name}"`,
          help,
        );
      }
    }
    return pins;
  }

  /**
   * Gives `--peak` to the Bench in use. Which one that is, and whether the robots follow it, shows only by
   * evaluating, so this makes a trial run with the bench's rate unset.
   */
  private benchPin(program: Program, pins: Pin[]): Pin[] {
    if (this.peak === null) return [];
    const trial = (more: Pin[]): Context => {
      const context = new Context(
        new Reporter(),
        new SourceFiles(this.options.includeDirs),
        [...pins, ...more],
        null,
      );
      try {
        context.reporter.silently(() => new Interpreter(context).run(program.body));
      } catch (error) {
        if (!(error instanceof CompilationStopped)) throw error;
      }
      return context;
    };
    const { workload, placeholders } = trial([]);
    const bench = workload.used.findLast(({ record }) => record.type === "Bench");
    const path = bench
      ? `${bench.name}.${PEAK_FIELD}`
      : [...placeholders.keys()].find((key) => key.endsWith(`.${PEAK_FIELD}`));
    if (path === undefined) return [];
    const pin = { path, text: this.peak, flag: "--peak" };
    const robots = trial([{ ...pin, text: "undef()" }]).workload.used.filter(
      ({ record }) => record.type === "Robot",
    );
    const follows = robots.some(({ record }) =>
      LOAD_FIELDS.some((name) => record.fields.get(name)?.value.kind === "invalid"),
    );
    if (follows) this.peak = null;
    return [pin];
  }

  /** Applies the flags that act on any plan. */
  private finish(lowered: Plan): void {
    const { reporter, peak } = this;
    const { speedup = 1, shrink = 1, errorBudget, thresholds = [] } = this.options;
    let plan = lowered;
    const step = (span: Span, code: CompileError["code"], change: () => Plan): void => {
      plan = reporter.attempt(span, () => asCompileError(code, change)) ?? plan;
    };
    if (peak !== null)
      step(flagSpan("--peak", peak), "bad-value", () =>
        withPeak(plan, parseQuantity(peak, "rate", "--peak")),
      );
    step(flagSpan("--shrink", String(shrink)), "bad-value", () => withShrink(plan, shrink));
    step(flagSpan("--speedup", String(speedup)), "bad-value", () => withSpeedup(plan, speedup));
    step(flagSpan("--error-budget", String(errorBudget)), "bad-value", () => {
      if (errorBudget === undefined) return plan;
      if (!(errorBudget >= 0 && errorBudget <= 1))
        throw new CompileError("bad-value", "an error budget is from 0 to 100%");
      return { ...plan, errorBudget };
    });
    const flags = thresholds.map((text) => ({ text, span: flagSpan("--threshold", text) }));
    const saved = lowered.thresholds.map((text) => ({ text, span: flagSpan("thresholds", text) }));
    for (const { text, span } of [...(this.context?.workload.thresholds ?? saved), ...flags]) {
      step(span, "bad-threshold", () => {
        checkContent(plan, thresholdOf(plan, text).metric, `threshold "${text}"`);
        this.thresholds.push({ text, span });
        return { ...plan, thresholds: [...new Set([...plan.thresholds, text])] };
      });
    }
    this.plan = withDerived(plan);
  }
}

/** A default says nothing of the cache that is tested. */
function givenCacheBytes({ variables }: Context): number | null {
  const value = variables.find(({ path }) => flagName(path) === "--cache-size")?.pins.at(-1)?.value;
  return value?.kind === "number" && value.type === "size" && value.value > 0 ? value.value : null;
}

function asCompileError<T>(code: CompileError["code"], work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof UserError ? new CompileError(code, error.message, error.advice) : error;
  }
}

import { gather } from "../../support/columns.js";
import { formatBytes, formatDuration, plural } from "../../support/format.js";
import { raised, warning, type Warning } from "../../support/warnings/warning.js";
import { warningsOf, type LogDescription, type Log } from "../../traces/description.js";
import { openLog, type LogOptions } from "../../traces/open-log.js";
import { CacheAction } from "../requests/cache-action.js";
import { FirstPass } from "./first-pass.js";
import type { HeaderSurvey } from "./header-survey.js";
import { observeKeeping } from "./lifetime-survey.js";
import { wasPassedAt } from "./line-action.js";
import type { LoggedLifetimes, InferredLifetime } from "./logged-lifetimes.js";
import { neverStored } from "./never-stored.js";
import { NumberedLines } from "./numbered-lines.js";
import { ASSUMED_SIZE, ObjectFact, type ObjectSurvey } from "./object-survey.js";
import { patternsOf, type PathPatterns } from "./path-patterns.js";
import type { QuerySample } from "./query-sample.js";
import { RequestBatch, RequestMark } from "./request-batch.js";
import type { Resources } from "./resources.js";
import { statedReplyAt } from "./stated-reply.js";

const MARKS_SHIFT = 4;

export interface RequestLogOptions extends Omit<LogOptions, "urls" | "preview"> {
  /** The names of the parameters that the origin ignores. `*` stands for any text. */
  ignoreParam?: readonly string[];
  /** For a reader of URLs: a binary trace then has them too, and every log has its `patterns`. */
  urls?: boolean;
}

/**
 * What a log means. A line cannot tell its object's size, or whether it could be stored, so the whole log is
 * surveyed first. Simulations, replays and fits all take their requests from here. An object is a resource: the
 * URLs that the origin answers alike. `LogLine` tells the rest of each line.
 */
export class RequestLog {
  readonly description: LogDescription;
  /** Every object number is below this. */
  readonly objects: number;
  readonly cachableObjects: number;
  /** The sum of the cachable objects' sizes. One whose size changes counts at its largest. */
  readonly distinctBytes: number;
  readonly hasCacheStatus: boolean;
  /** A logged miss that comes fewer requests than this after its copy's last use was no eviction by LRU. */
  readonly safeGap: number;
  /** Null if the log has no URLs. Each id is then a resource. */
  readonly resources: Resources | null;
  readonly patterns: PathPatterns;
  readonly lifetimes: LoggedLifetimes;
  readonly headers: HeaderSurvey;
  private readonly numbered: NumberedLines;
  private readonly survey: ObjectSurvey;
  private readonly queries: QuerySample;
  /** How many objects have each set of `ObjectFact`s. */
  private readonly byFacts = new Int32Array(256);
  private readonly neverStored: number;
  private readonly lacksSizes: boolean;

  /** Requests after the first `stopAfter` are left out. */
  static async open(paths: string[], options: RequestLogOptions = {}): Promise<RequestLog> {
    const { urls = false, allHeaders = urls, ignoreParam = [], stopAfter = Infinity } = options;
    let pass = null as FirstPass | null;
    const newPass = (hasUrls: boolean): FirstPass => new FirstPass(hasUrls, ignoreParam, stopAfter, urls);
    const log = await openLog(paths, {
      ...options,
      urls: urls || ignoreParam.length > 0,
      allHeaders,
      preview: (lines) => {
        (pass ??= newPass(lines.hasUrls)).add(lines);
        return !pass.headers.needsFinalLines;
      },
    });
    try {
      if (!log.previewed) {
        pass = newPass(log.hasUrls);
        for (const lines of log.batches()) if (!pass.add(lines)) break;
      }
      return new RequestLog(log, pass!);
    } catch (error) {
      log.close();
      throw error;
    }
  }

  private constructor(
    private readonly log: Log,
    pass: FirstPass,
  ) {
    const survey = (this.survey = pass.survey);
    const lifetimes = (this.lifetimes = pass.lifetimes);
    const numbered = (this.numbered = new NumberedLines(log, pass.numbers));
    this.headers = pass.headers;
    this.queries = pass.queries;
    this.resources = pass.resources;
    this.lacksSizes = pass.lacksSizes;
    this.safeGap = pass.gaps.safeGap;
    pass.resources?.finish();
    survey.finish(numbered.objects);
    this.patterns =
      pass.paths?.finish() ??
      (survey.hasCacheStatus ? patternsOf(numbered) : { names: ["/*"], ofResource: new Uint8Array() });
    if (survey.hasCacheStatus && log.description.span)
      lifetimes.infer(this.patterns, (groupAt) =>
        observeKeeping(numbered, log.description, this.safeGap, groupAt),
      );
    const uncachable = survey.hasCacheStatus
      ? neverStored(numbered, survey.shown, lifetimes, this.patterns)
      : [];
    for (const object of uncachable) survey.shown[object]! &= ~ObjectFact.Cachable;
    this.neverStored = uncachable.length;
    this.description = log.description;
    this.objects = numbered.objects;
    this.hasCacheStatus = survey.hasCacheStatus;
    this.distinctBytes = tally(survey.shown.subarray(0, this.objects), this.largestSizes(), this.byFacts);
    this.cachableObjects = this.countCachable(0);
  }

  /** Whether each object has one copy, which never expires. A cache then needs only a batch's columns. */
  get isPlain(): boolean {
    return !this.headers.matters && !this.lifetimes.inferred.some(({ byOrigin }) => byOrigin);
  }

  /** Whether the cache that wrote the log ever answered with this object from its store. */
  wasStored(object: number): boolean {
    return (this.survey.shown[object]! & ObjectFact.Stored) !== 0;
  }

  /**
   * All the requests, from the first. Each batch lasts only until the next is asked for. A reader that skips the
   * writes asks for `fixedSizes`: nothing then tells a cache of a new body, so each object keeps its largest size.
   */
  *batches(options: { urls?: boolean; fixedSizes?: boolean } = {}): Generator<RequestBatch, void> {
    const changes = options.fixedSizes ? [] : this.survey.changes;
    const first = options.fixedSizes ? this.largestSizes() : this.survey.sizes;
    const sizes = changes.length > 0 ? first.slice() : first;
    const states = statesOf(this.survey.shown.subarray(0, this.objects));
    let change = 0;
    let batch: RequestBatch | null = null;
    for (const { lines, objects, actions, position } of this.numbered.read(options.urls)) {
      batch = new RequestBatch(lines, objects, batch);
      batch.actions.set(actions.subarray(0, batch.length));
      let from = 0;
      for (; change < changes.length && changes[change]!.position < position + batch.length; change++) {
        const { position: last, object, size } = changes[change]!;
        this.fill(batch, from, (from = last - position + 1), sizes, states);
        sizes[object] = size;
      }
      this.fill(batch, from, batch.length, sizes, states);
      yield batch;
    }
  }

  /** What was decided about the objects, in sentences. */
  notes(): string[] {
    const varying = this.countCachable(ObjectFact.VaryingSize);
    const notes = [
      `The log asks for ${plural(this.cachableObjects, "cachable object")}, with ${formatBytes(this.distinctBytes)} in all.`,
    ];
    const { files, requests } = this.description;
    const unchosen = files.reduce((sum, file) => sum + file.requests, 0) - requests;
    if (unchosen > 0) notes.unshift(`--only and --skip leave out ${plural(unchosen, "request")}.`);
    if (varying > 0) {
      notes.push(
        `${plural(varying, "object is", "objects are")} logged with several sizes. Each object takes its largest size in the cache, and each request counts its own logged bytes.`,
      );
    }
    return [...notes, ...this.lifetimes.inferred.map(inferenceText)];
  }

  /** The skipped lines, the doubts, and what had to be assumed. */
  warnings(): Warning[] {
    const { files } = this.description;
    const name = files.length === 1 ? files[0]!.name : "the log";
    const assumed = this.countAssumedSizes();
    const partial = this.countCachable(ObjectFact.Bytes, ObjectFact.WholeSize);
    return raised([
      ...warningsOf(this.description),
      assumed > 0 && warning("sizes-assumed", name, assumed, ASSUMED_SIZE),
      partial > 0 && warning("sizes-partial", name, partial),
      this.neverStored > 0 && warning("never-stored", name, this.neverStored),
      ...this.headers.warnings(name),
      ...(this.resources?.ignored.unused ?? []).map((param) =>
        warning("pattern-unused", "--ignore-param", param),
      ),
      this.queries.hint(this.resources?.rule ?? null),
    ]);
  }

  close(): void {
    this.log.close();
  }

  /** `sizes` and `states` are by object, as they stand at `from`. A state holds facts and marks. */
  private fill(batch: RequestBatch, from: number, to: number, sizes: Float64Array, states: Uint8Array): void {
    const { lines, objects, actions, marks, bytes, sizes: own } = batch;
    const logged = lines.bytes;
    if (this.survey.sizesAreLogged) own.set(lines.sizes.subarray(from, to), from);
    else gather(sizes, objects.subarray(from, to), own.subarray(from, to));
    for (let at = from; at < to; at++) {
      const object = objects[at]!;
      const facts = states[object]!;
      let action: CacheAction = facts & ObjectFact.Cachable ? actions[at]! : CacheAction.Pass;
      if (action === CacheAction.Pass && (action = this.fillPassed(batch, at)) === CacheAction.Pass) continue;
      marks[at] = facts >> MARKS_SHIFT;
      if (action === CacheAction.Invalidate) states[object] = facts & ~(RequestMark.Held << MARKS_SHIFT);
      if (action !== CacheAction.Get) continue;
      states[object] = facts | ((RequestMark.Repeat | RequestMark.Held) << MARKS_SHIFT);
      bytes[at] = logged[at]! < own[at]! && lines.statusAt(at) !== 304 ? logged[at]! : own[at]!;
      if (!(facts & ObjectFact.Bytes)) marks[at]! |= RequestMark.AssumedSize;
    }
  }

  /** For a line that seems to pass the cache. Gives its true action. */
  private fillPassed(batch: RequestBatch, at: number): CacheAction {
    if (this.passedForCookie(batch, at, batch.sizes[at]!)) return (batch.actions[at] = CacheAction.Get);
    const sent = batch.lines.bytesOrNaNAt(at);
    const size = sent >= 0 ? sent : batch.lines.sizeOrNaNAt(at);
    const isGet = batch.isGetAt(at);
    batch.sizes[at] = size >= 0 ? size : isGet ? ASSUMED_SIZE : 0;
    if (isGet) batch.bytes[at] = batch.sizes[at]!;
    if (isGet && !(size >= 0)) batch.marks[at] = RequestMark.AssumedSize;
    return (batch.actions[at] = CacheAction.Pass);
  }

  /** The cache passed a request with a cookie, and the reply looks like the one that it gave others from its store. */
  private passedForCookie(batch: RequestBatch, at: number, size: number): boolean {
    const { lines } = batch;
    if (!lines.hasHeaders || !batch.isGetAt(at) || !wasPassedAt(lines, at)) return false;
    if (!lines.hasCookieAt(at) || lines.hasAuthorizationAt(at)) return false;
    const object = batch.objects[at]!;
    const isStored = this.wasStored(object) && (this.survey.shown[object]! & ObjectFact.Cachable) !== 0;
    return isStored && !statedReplyAt(lines, at).forbidsStoring && lines.sizeOrNaNAt(at) === size;
  }

  private countCachable(having: number, lacking = 0): number {
    const wanted = having | ObjectFact.Cachable;
    return this.byFacts.reduce(
      (sum, count, facts) => ((facts & (wanted | lacking)) === wanted ? sum + count : sum),
      0,
    );
  }

  private largestSizes(): Float64Array {
    const { sizes, changes } = this.survey;
    const largest = changes.length > 0 ? sizes.slice() : sizes;
    for (const { object, size } of changes) largest[object] = Math.max(largest[object]!, size);
    return largest;
  }

  private countAssumedSizes(): number {
    if (!this.lacksSizes && this.countCachable(0, ObjectFact.Bytes) === 0) return 0;
    let count = 0;
    for (const { marks } of this.batches())
      for (const mark of marks) if (mark & RequestMark.AssumedSize) count++;
    return count;
  }
}

/** A function of its own, so that the loop does not make V8 compile its whole caller at once. */
function statesOf(shown: Uint8Array): Uint8Array {
  const states = new Uint8Array(shown.length);
  for (let object = 0; object < states.length; object++)
    states[object] = shown[object]! & (ObjectFact.Cachable | ObjectFact.Bytes);
  return states;
}

/** Counts the objects by their facts, and gives the sum of the cachable ones' sizes. */
function tally(shown: Uint8Array, sizes: Float64Array, byFacts: Int32Array): number {
  let sum = 0;
  for (let object = 0; object < shown.length; object++) {
    byFacts[shown[object]!]!++;
    if (shown[object]! & ObjectFact.Cachable) sum += sizes[object]!;
  }
  return sum;
}

function inferenceText({ pattern, lifetime, staleWindow, stated, byOrigin }: InferredLifetime): string {
  const kept = lifetime === Infinity ? "with no end in this log" : `for ${formatDuration(lifetime)}`;
  const stale = staleWindow > 0 ? `, and serves it stale for ${formatDuration(staleWindow)} more` : "";
  const header =
    stated === null
      ? ""
      : ` The logged header gives ${formatDuration(stated)}, and is ${byOrigin ? "not " : ""}used.`;
  return `Inferred from hits and misses: the cache keeps ${pattern} ${kept}${stale}.${header}`;
}

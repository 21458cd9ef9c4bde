import type { TraceBatch } from "../../traces/trace-batch.js";
import { HeaderSurvey } from "./header-survey.js";
import { HitGaps } from "./lifetime-survey.js";
import { LoggedLifetimes } from "./logged-lifetimes.js";
import { ObjectNumbers } from "./numbered-lines.js";
import { ObjectSurvey } from "./object-survey.js";
import { PathSurvey } from "./path-patterns.js";
import { QuerySample } from "./query-sample.js";
import { Resources } from "./resources.js";

/** All that is learnt from seeing each line once, in order. Only for lines with headers does it look at the time. */
export class FirstPass {
  readonly survey = new ObjectSurvey();
  readonly lifetimes = new LoggedLifetimes();
  readonly headers = new HeaderSurvey(this.survey, this.lifetimes);
  readonly queries = new QuerySample();
  readonly gaps = new HitGaps();
  readonly resources: Resources | null;
  readonly numbers: ObjectNumbers;
  /** Null if the first lines showed no need for patterns. */
  paths: PathSurvey | null;
  lacksSizes = false;
  private position = 0;

  constructor(hasUrls: boolean, ignoreParam: readonly string[], limit: number, needsPatterns: boolean) {
    this.paths = needsPatterns ? new PathSurvey() : null;
    this.resources = hasUrls ? new Resources(ignoreParam, (lines, at) => this.queries.add(lines, at)) : null;
    this.numbers = new ObjectNumbers(limit, this.resources);
  }

  /** False once it has seen all the lines that it wants. */
  add(lines: TraceBatch): boolean {
    const { survey, numbers } = this;
    const batch = numbers.of(lines, this.position);
    if (!batch) return false;
    this.position += lines.length;
    survey.add(batch, numbers.count);
    if (lines.hasHeaders) this.headers.add(batch);
    if (survey.hasCacheStatus) this.gaps.add(batch, numbers.count);
    if (survey.hasCacheStatus && batch.position === 0) this.paths ??= new PathSurvey();
    this.paths?.add(lines, batch.objects);
    this.lacksSizes ||= lines.lacksBytes();
    lines.recycle();
    return true;
  }
}

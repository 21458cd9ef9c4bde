// Takes the lines of one text file to a RunWriter, and follows the file if its format changes.
import { UserError } from "../support/user-error.js";
import { sentenceOf, warning, type Warning } from "../support/warnings/warning.js";
import type { ParsedStretch } from "./ahead/chunk-parser.js";
import { copyStretch, type Lines } from "./ahead/read-ahead.js";
import type { FormatUse } from "./description.js";
import type { Detected, FormatDetector } from "./detect-format.js";
import { columnsFlag } from "./fields/columns-option.js";
import { NOT_HTTP } from "./fields/entry-decoder.js";
import { ROLES, type Role } from "./fields/roles.js";
import { FormatReading, PROBE_MARK } from "./format-reading.js";
import { HEADER_ROLES } from "./headers/header-fields.js";
import { Char, Chunk, CHUNKS_AHEAD } from "./input/chunks.js";
import type { LogSink } from "./order/sorted-runs.js";
import { holdsSomething, LineKind, type Layout } from "./readers/layout.js";
import { SkipBias } from "./skip-bias.js";
import { shown, shownForm, type Skip } from "./skips.js";

export const FORMAT_HELP =
  "give the format string from your server's configuration with --log-format '...', or name the columns of a table with --columns time=1,url=2,size=3";

const SAMPLE_LINES = 1000;
const SAMPLE_CHARACTERS = 2 ** 21;
/** A change of format must show in this many lines in a row. */
const CHANGE_LINES = 3;
/** Looking for another format is slow, so a file gets this many tries, and one more for each `LINES_PER_TRY`. */
const [FIRST_TRIES, LINES_PER_TRY] = [100, 20_000];
const CHUNKS_PER_CHECK = 512;
const MOST_USES = 8;
/** The fields are chosen again for so many lines of a file that show a new one. */
const MOST_WIDENINGS = 50;
/** The lines with which skipped ones are compared: the first, and then one in 512. */
const [FIRST_COMPARED, COMPARED_MASK] = [200, 511];
const LATE_ROLES: Role[] = ["cache", "range", "cookie", "authorization", "cacheControl", "vary", "setCookie"];

function signatureOf({ id, fields }: Detected["use"]): string {
  return `${id} ${Object.entries(fields).map(([role, { name }]) => `${role}=${name}`)}`;
}

export class LineReader {
  line = 0;
  requests = 0;
  readonly oddUrls = { hostless: 0, cutQueries: 0 };
  readonly bias = new SkipBias();
  readonly uses: FormatUse[] = [];
  readonly doubts: Warning[] = [];
  private reading: FormatReading | null = null;
  /** To take samples from. */
  private readonly ahead: Lines[] = [];
  private chunksRead = 0;
  private tries = 0;
  private changedAt = 0;
  private widenings = 0;
  private widenedAt = 0;
  private readonly lateRoles = new Set<Role>();
  private drifted = false;

  constructor(
    private readonly detector: FormatDetector,
    private readonly sink: LogSink,
  ) {}

  get detected(): Detected | undefined {
    return this.reading?.detected;
  }

  /** A `UserError` from here or from `finish` is about `line`. */
  add(lines: Lines): void {
    if (this.ahead.push(lines) > CHUNKS_AHEAD) this.readChunk(false);
  }

  /** At the end of the file. */
  finish(): void {
    while (this.ahead.length > 0) this.readChunk(this.ahead.length === 1);
    this.reading?.splitter.finish?.();
  }

  private readChunk(isLast: boolean): void {
    if (!this.reading) this.begin();
    const count = ++this.chunksRead;
    if (count > 8 && ((count & (count - 1)) === 0 || count % CHUNKS_PER_CHECK === 0))
      this.checkDrift(this.sample(0, 40));
    const lines = this.ahead[0]!;
    if (this.reading) this.readAround(lines);
    else this.line += new Chunk(lines.bytes).lines(0, Infinity).length;
    if (isLast && this.line > 40) this.checkDrift(new Chunk(lines.bytes).lines(0, Infinity).slice(-20), true);
    this.ahead.shift();
  }

  /** Takes the stretches that the thread has parsed, as long as its format holds, and reads all other lines. */
  private readAround(lines: Lines): void {
    const { bytes, parsed, detected } = lines;
    let chunk: Chunk | undefined;
    let at = 0;
    for (const stretch of parsed?.stretches ?? []) {
      if (at < stretch.start) this.readLines((chunk ??= new Chunk(bytes)), at, (at = stretch.start));
      if (detected !== this.detected || this.reading!.splitter.isInRecord) break;
      this.take(lines, stretch);
      at = stretch.end;
    }
    if (at < bytes.length) this.readLines(chunk ?? new Chunk(bytes), at, bytes.length);
  }

  private take(lines: Lines, stretch: ParsedStretch): void {
    const { bytes, parsed } = lines;
    const { from, to } = stretch;
    for (let row = from; row < to; row++) {
      if (!this.countRequest()) continue;
      const start = parsed!.lineStarts[row]!;
      const line = new Chunk(bytes.subarray(start, bytes.indexOf(Char.Newline, start)));
      this.bias.addRead(line.text.slice(0, line.contentEnd(0, line.text.length)));
    }
    this.line += to - from;
    this.oddUrls.hostless += stretch.hostless;
    this.oddUrls.cutQueries += stretch.cutQueries;
    this.reading!.splitter.passOver?.(to - from);
    copyStretch(lines, stretch, this.sink.writer);
  }

  /** Tells whether skipped lines are to be compared with this one. */
  private countRequest(): boolean {
    return ++this.requests <= FIRST_COMPARED || (this.requests & COMPARED_MASK) === 0;
  }

  private readLines(chunk: Chunk, from: number, to: number): void {
    const { text } = chunk;
    const { batch, keys } = this.sink.writer;
    for (let at = from; at < to;) {
      const newline = text.indexOf("\n", at);
      const start = chunk.contentStart(at);
      const end = chunk.contentEnd(start, newline);
      const reading = this.reading!;
      const { decoder, spans } = reading;
      this.line++;
      const kind = reading.split(chunk, start, end);
      if (kind === LineKind.Fields && reading.showsNewField() && this.widen(start)) {
        this.line--;
        continue;
      }
      const problem = kind === LineKind.Fields ? decoder.decode(spans, batch, keys) : kind;
      if (problem === null) {
        if (this.countRequest()) this.bias.addRead(text.slice(start, end));
        if (decoder.count > 1) {
          this.sink.writer.repeat(decoder.count - 1);
          this.requests += decoder.count - 1;
        }
        if (batch.full) this.sink.writer.flush();
      } else if (problem !== LineKind.Nothing && this.changesFormat(problem, chunk, start, end)) {
        this.line--;
        continue;
      }
      at = newline + 1;
    }
  }

  /**
   * A header that is seldom sent may be missing from all the lines from which the fields were chosen. So they are
   * chosen again, with the lines from here on as well. Tells whether the line must be read again.
   */
  private widen(start: number): boolean {
    if (this.widenings === MOST_WIDENINGS || this.widenedAt === this.line) return false;
    this.widenings++;
    this.widenedAt = this.line;
    const { detected: before, sample: earlier, silent, spans } = this.reading!;
    const later = this.sample(start, 100);
    const now = this.tryDetect([...earlier, ...later], before.layout);
    const [was, is] = [before.use.fields, now?.use.fields ?? {}];
    const isSame = (role: Role): boolean => was[role]?.name === is[role]?.name;
    const mayCome = (role: Role): boolean =>
      !was[role] && (role in HEADER_ROLES || [...LATE_ROLES, "user"].includes(role));
    if (!now || !ROLES.every((role) => isSame(role) || mayCome(role))) {
      this.reading!.silent = silent.filter((field) => spans.isBlank(field));
      return false;
    }
    const use = this.uses.find((known) => signatureOf(known) === signatureOf(before.use));
    if (use) use.fields = is;
    this.read(now, [...earlier, ...later]);
    const known = new Set(this.doubts.map(sentenceOf));
    this.doubts.push(...now.doubts.filter((doubt) => !known.has(sentenceOf(doubt))));
    return true;
  }

  /** Counts the line as skipped, unless it starts another format and must be read again. */
  private changesFormat(
    problem: LineKind.NewHeader | Skip,
    chunk: Chunk,
    start: number,
    end: number,
  ): boolean {
    const isSkip = typeof problem === "object";
    const kind = !isSkip
      ? problem
      : problem.malformed && this.reading!.splitter.reconsider?.(chunk.decode(start, end));
    if (kind === LineKind.Nothing) return false;
    const mayChange = this.changedAt !== this.line;
    if (mayChange && kind === LineKind.NewHeader) {
      const layout = this.detector.layout(this.sample(start, CHANGE_LINES));
      const whole = layout && this.detector.layout(this.sample(start, 100), layout);
      if (whole) return this.use(this.detector.detect(whole), this.sample(start, 100));
    } else if (
      mayChange &&
      isSkip &&
      problem.malformed &&
      this.tries < FIRST_TRIES + this.line / LINES_PER_TRY
    ) {
      this.tries++;
      const other = this.otherFormat(start);
      if (other) return this.use(other, this.sample(start, 200));
    }
    if (!isSkip) return false;
    this.sink.skips.add(problem, this.line);
    if (problem.malformed || problem === NOT_HTTP)
      this.bias.addSkipped(chunk.text.slice(start, end), problem.malformed);
    return false;
  }

  private otherFormat(start: number): Detected | null {
    const { use, mapping } = this.reading!.detected;
    const first = this.tryDetect(this.sample(start, CHANGE_LINES));
    if (
      !first ||
      first.layout.share < 1 ||
      first.layout.guessed ||
      first.mapping.time < 0 !== mapping.time < 0
    )
      return null;
    if (signatureOf(first.use) === signatureOf(use)) return null;
    // A record that only lacks a field is not the start of another format.
    const isKnown = ([role, { name }]: [string, { name: string }]): boolean =>
      use.fields[role as keyof typeof use.fields]?.name === name;
    if (first.use.title === use.title && Object.entries(first.use.fields).every(isKnown)) return null;
    const whole = this.tryDetect(this.sample(start, 200), first.layout);
    return whole && signatureOf(whole.use) !== signatureOf(use) ? whole : first;
  }

  /** Lines can change their meaning and still fit, as when a host is added to the Combined format. */
  private checkDrift(lines: string[], atEnd = false): void {
    if (this.drifted || !this.reading || this.reading.detected.layout.guessed) return;
    const { use, layout } = this.reading.detected;
    const now = this.tryDetect(lines, layout);
    const role = (["host", "size", "status"] as const).find((role) => {
      const [field, before] = [now?.use.fields[role], use.fields[role]];
      if (!field?.example || field.name === before?.name) return false;
      const old = now!.layout.values[now!.layout.names.indexOf(before?.name ?? "")];
      return !old?.includes(field.example);
    });
    if (!role) return this.checkLateFields(now);
    const { name, example } = now!.use.fields[role]!;
    this.drifted = true;
    this.doubts.push(warning("format-changes", atEnd ? null : this.line, role, shown(name), shown(example!)));
  }

  /** For a header that `widen` cannot see, such as one in a field that was added to the format. */
  private checkLateFields(now: Detected | null): void {
    const { fields } = this.reading!.detected.use;
    for (const role of LATE_ROLES) {
      const late = now?.use.fields[role];
      if (!late || role in fields || this.lateRoles.has(role)) continue;
      this.lateRoles.add(role);
      this.doubts.push(
        warning(
          "field-late",
          shown(late.name),
          columnsFlag(role, late.name, now.layout.names.indexOf(late.name)),
        ),
      );
    }
  }

  private tryDetect(lines: string[], like?: Layout): Detected | null {
    try {
      const layout = this.detector.layout(lines, like);
      return layout && this.detector.detect(layout);
    } catch (error) {
      if (error instanceof UserError) return null;
      throw error;
    }
  }

  private begin(): void {
    const all = this.sample(0, SAMPLE_LINES);
    const first = all.findIndex(holdsSomething);
    if (first < 0) return;
    const others = all.filter((line) => !PROBE_MARK.test(line));
    const lines = others.filter(holdsSomething).length > CHANGE_LINES ? others : all;
    const start = this.line;
    this.line += first + 1;
    const layout = this.detector.layout(lines);
    if (!layout) {
      const line = `a line of the form ${shownForm(all[first]!.trim(), 300)}`;
      if (this.detector.logFormat === undefined)
        throw new UserError(`${line} is in no known format`, FORMAT_HELP);
      throw new UserError(
        `${line} does not fit --log-format`,
        "give the format that wrote this log, in single quotes",
      );
    }
    const detected = this.detector.detect(layout);
    this.line = start;
    this.use(detected, lines);
  }

  private use(detected: Detected, sample: string[]): true {
    if (this.reading && detected.mapping.time < 0 !== this.reading.detected.mapping.time < 0) {
      throw new UserError(
        "the columns change here, and only one part has times",
        "split the file, or keep the order of the lines with --columns time=none",
      );
    }
    this.read(detected, sample);
    this.changedAt = this.line;
    if (
      this.uses.length === MOST_USES ||
      this.uses.some((use) => signatureOf(use) === signatureOf(detected.use))
    )
      return true;
    this.uses.push({ ...detected.use, fromLine: Math.max(1, this.line) });
    this.doubts.push(...detected.doubts);
    return true;
  }

  private read(detected: Detected, sample: string[]): void {
    this.reading = new FormatReading(detected, sample, this.sink.writer.batch.names.methods, this.oddUrls);
  }

  /** Up to `most` lines, from `start` in the chunk that is being read. */
  private sample(start: number, most: number): string[] {
    const lines: string[] = [];
    let characters = 0;
    for (const [at, { bytes }] of this.ahead.entries()) {
      if (lines.length === most || characters > SAMPLE_CHARACTERS) break;
      lines.push(...new Chunk(bytes).lines(at === 0 ? start : 0, most - lines.length));
      characters += bytes.length;
    }
    return lines;
  }
}

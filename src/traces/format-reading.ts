import type { Detected } from "./detect-format.js";
import { EntryDecoder, type OddUrls } from "./fields/entry-decoder.js";
import { FieldSpans } from "./fields/field-spans.js";
import { ROLES } from "./fields/roles.js";
import { HEADER_ROLES } from "./headers/header-fields.js";
import { LONGEST_LINE, type Chunk } from "./input/chunks.js";
import { LineKind, type Splitter } from "./readers/layout.js";
import { leftOut, type Skip } from "./skips.js";
import type { Methods } from "./trace-batch.js";

const TOO_LONG = leftOut("the line is over 1 MB long");
const OWN_PROBE = leftOut("a probe that polyrun sent before a run");
/** In the path, the query or the host. Where a log has no hosts, the referer tells a probe at a real path. */
export const PROBE_MARK = /(?<![\w-])polyrun-(probe(\\?\/|=)|[\da-f]{8}\.invalid)/;
/** Each mark holds this. A short text that starts with a rare letter is the quickest to look for. */
const PROBE_HINT = "yrun-";

/** The means to read lines of one layout. */
export class FormatReading {
  readonly splitter: Splitter;
  readonly decoder: EntryDecoder;
  readonly spans: FieldSpans;
  /** The unread fields that are blank in all the sample. */
  silent: number[];
  private searched: Chunk | null = null;
  private mayHoldProbes = false;

  constructor(
    readonly detected: Detected,
    /** The lines from which the fields were chosen. */
    readonly sample: string[],
    methods: Methods,
    oddUrls: OddUrls,
  ) {
    const { layout, mapping, headers } = detected;
    const wanted = ROLES.filter(
      (role) => role === "cacheControl" || !(role in HEADER_ROLES || role === "user"),
    )
      .map((role) => mapping[role])
      .concat(headers.map(({ field }) => field));
    this.silent = layout.silent?.filter((field) => !wanted.includes(field)) ?? [];
    this.splitter = layout.splitter([...new Set([...wanted, ...this.silent])].filter((field) => field >= 0));
    this.decoder = new EntryDecoder(detected, methods, oddUrls);
    this.spans = new FieldSpans(layout.names.length);
  }

  /** Fills `spans`, if the line has fields. */
  split(chunk: Chunk, start: number, end: number): LineKind | Skip {
    if (chunk !== this.searched) {
      this.searched = chunk;
      this.mayHoldProbes = chunk.text.includes(PROBE_HINT);
    }
    const kind = end - start > LONGEST_LINE ? TOO_LONG : this.splitter.split(chunk, start, end, this.spans);
    const isProbe =
      this.mayHoldProbes && kind === LineKind.Fields && PROBE_MARK.test(chunk.text.slice(start, end));
    return isProbe ? OWN_PROBE : kind;
  }

  /** Of the line that was just split. */
  showsNewField(): boolean {
    const { splitter, spans, silent } = this;
    for (let at = 0; at < silent.length; at++) if (!spans.isBlank(silent[at]!)) return true;
    return splitter.isNovel?.(spans) ?? false;
  }
}

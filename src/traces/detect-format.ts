import { SIZE_UNITS } from "../support/quantity.js";
import { UserError } from "../support/user-error.js";
import type { Warning } from "../support/warnings/warning.js";
import type { FormatUse } from "./description.js";
import { FieldChooser } from "./fields/choose-fields.js";
import { parseColumns, type Columns } from "./fields/columns-option.js";
import { isPlainFraction, markShownBy, type DecimalMark, type Spelling } from "./fields/numbers.js";
import { ROLES, type Mapping } from "./fields/roles.js";
import { lacksZone, orderShownBy, PARTS_PER_SECOND } from "./fields/times.js";
import { isFilled, isRequestLine, isTrueOrMissing, isUrl } from "./fields/value-shapes.js";
import { BINARY_FORMATS, TEXT_FORMATS } from "./formats/index.js";
import { HEADER_ROLES, headerFields, type HeaderField } from "./headers/header-fields.js";
import { fitsBinary, type BinaryFormat } from "./readers/binary-reader.js";
import type { Layout, TextFormat } from "./readers/layout.js";
import { userFormat } from "./readers/pattern-reader.js";
import { shown } from "./skips.js";

/** All that is needed to read lines like those of a sample. */
export interface Detected {
  layout: Layout;
  mapping: Mapping;
  spelling: Spelling;
  headers: HeaderField[];
  allHeaders: boolean;
  doubts: Warning[];
  use: Omit<FormatUse, "fromLine">;
  recipe: Recipe;
}

/** Plain data, from which a thread can make the same `Detected`. */
export type Recipe = NonNullable<Layout["source"]> & {
  options: ConstructorParameters<typeof FormatDetector>;
};

export const FORMAT_IDS = [...new Set([...TEXT_FORMATS, ...BINARY_FORMATS].map(({ id }) => id))];
const CLEAR_SHARE = 0.8;

/** Tells formats from their content, within what `--log-format` and `--columns` say. */
export class FormatDetector {
  private readonly text: TextFormat[] = TEXT_FORMATS;
  private readonly columns: Columns;

  constructor(
    readonly logFormat?: string,
    private readonly columnsText?: string,
    private readonly allHeaders = true,
  ) {
    this.columns = parseColumns(columnsText);
    if (logFormat === undefined) return;
    const own = FORMAT_IDS.includes(logFormat) ? null : userFormat(logFormat);
    this.text = own ? [own] : TEXT_FORMATS.filter(({ id }) => id === logFormat);
    if (own || FORMAT_IDS.includes(logFormat)) return;
    throw new UserError(
      `--log-format ${shown(logFormat)} is neither a format string nor the name of a format`,
      `give the format string from your server's configuration in single quotes, or one of ${FORMAT_IDS.join(", ")}`,
    );
  }

  static follow({ options, format, lines }: Recipe): Detected {
    const detector = new FormatDetector(...options);
    return detector.detect(detector.recognise(format, lines)!);
  }

  binary(head: Buffer): BinaryFormat | undefined {
    const { logFormat } = this;
    return BINARY_FORMATS.find((format) => (logFormat ? format.id === logFormat : fitsBinary(format, head)));
  }

  /** The layout that most of the lines have. With `like`, only a layout of that same format. */
  layout(lines: string[], like?: Layout): Layout | null {
    const partial: Layout[] = [];
    for (const [at, format] of this.text.entries()) {
      if (like && format.id !== like.id) continue;
      const layout = this.recognise(at, lines);
      if (!layout || (like && layout.title !== like.title)) continue;
      // A guess must not win over a known format just because it accepts more.
      const outranked = layout.guessed && partial.some(({ share }) => share >= 0.3);
      if (like || (layout.share >= CLEAR_SHARE && !outranked)) return layout;
      if (!outranked) partial.push(layout);
    }
    return partial.find(({ share }) => partial.every((other) => share > other.share / 2)) ?? null;
  }

  /** Throws a `UserError` if the layout has no URL, or lacks a field that the user named. */
  detect(layout: Layout): Detected {
    const { mapping, doubts } = new FieldChooser(layout, this.columns).choose();
    // A line with no URL, such as Squid writes for an idle connection, is skipped and would make a false example.
    const targets = layout.values[mapping.url >= 0 ? mapping.url : mapping.request]!;
    const firstUrl = targets.findIndex((target) => isUrl(target) || isRequestLine(target));
    const fields = ROLES.filter((role) => mapping[role] >= 0).map((role) => {
      const values = layout.values[mapping[role]]!;
      const isPrivate = role in HEADER_ROLES || role === "user";
      const example = isPrivate
        ? null
        : (values.find((value, row) => row >= firstUrl && isFilled(value)) ?? null);
      return [role, { name: layout.names[mapping[role]]!, example: example && example.slice(0, 200) }];
    });
    const zoneless =
      layout.id !== "w3c" && (mapping.date >= 0 || !!layout.values[mapping.time]?.some(lacksZone));
    const use = {
      id: layout.id,
      title: layout.title,
      ...(layout.id === "custom" && { format: this.logFormat }),
      fields: Object.fromEntries(fields),
      zoneless,
    };
    const off = ROLES.filter((role) => this.columns.fields[role] === null);
    const headers = headerFields(layout, mapping, off, this.allHeaders);
    return {
      layout,
      mapping,
      headers,
      allHeaders: this.allHeaders,
      doubts,
      spelling: chooseSpelling(layout, mapping, this.columns),
      use,
      recipe: { ...layout.source!, options: [this.logFormat, this.columnsText, this.allHeaders] },
    };
  }

  private recognise(format: number, lines: string[]): Layout | null {
    const layout = this.text[format]!.recognise(lines, this.columns);
    return layout && { ...layout, source: { lines, format } };
  }
}

/** Works out from a sample how a file spells its numbers and dates. */
function chooseSpelling(layout: Layout, mapping: Mapping, columns: Columns): Spelling {
  const { values, names, dialect } = layout;
  const orders = new Set(values[mapping.date >= 0 ? mapping.date : mapping.time]?.map(orderShownBy));
  const shownOrder = (["dmy", "mdy"] as const).find((order) => orders.has(order));
  const unit = /[\s_([](ms|us|ns)[)\]]?$/i.exec(names[mapping.time] ?? "")?.[1]?.toLowerCase();
  const sizeUnit = /[\s_([]([km]b)[)\]]?$/i.exec(names[mapping.size] ?? "")?.[1]?.toUpperCase();
  return {
    sizeUnit: columns.sizeUnit ?? SIZE_UNITS[sizeUnit ?? ""] ?? 1,
    sizeFractions: values[mapping.size]?.some(isPlainFraction) ?? false,
    hitMark: dialect.hitMark ?? (isTrueOrMissing(values[mapping.cache] ?? []) ? "true" : undefined),
    mark: markOf(layout, mapping),
    order: columns.dateOrder ?? dialect.dateOrder ?? shownOrder ?? null,
    timeParts: columns.timeParts ?? (unit ? PARTS_PER_SECOND[unit as keyof typeof PARTS_PER_SECOND] : null),
  };
}

function markOf({ values, dialect }: Layout, { time, size }: Mapping): DecimalMark {
  if (dialect.defaultMark === undefined) return ".";
  const marks = new Set([time, size].flatMap((field) => values[field]?.map(markShownBy) ?? []));
  marks.delete(null);
  return marks.size === 1 ? [...marks][0]! : marks.size === 0 ? dialect.defaultMark : null;
}

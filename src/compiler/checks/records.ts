// Holds the records in use against the field table: types of list items, ranges, choices, support.
import { CompileError } from "../../lang/diagnostics.js";
import type { Span } from "../../lang/source.js";
import { meanOf } from "../../plan/moments.js";
import type { Unsupported } from "../../plan/plan.js";
import type { Help } from "../../support/user-error.js";
import { coerce } from "../evaluate/coerce.js";
import type { Context, UsedRecord } from "../evaluate/context.js";
import { fieldLocation, temporaryLocation } from "../evaluate/scope.js";
import { display, show, showShare } from "../evaluate/show.js";
import {
  leafItems,
  leaves,
  roundToDigits,
  type ListValue,
  type RecordValue,
  type Value,
} from "../evaluate/values.js";
import { resolveWeights } from "../evaluate/weights.js";
import type { Field } from "../fields/field.js";
import type { FieldName } from "../fields/names.js";
import { choiceAdvice } from "../fields/suggestions.js";
import { elementType, exampleOf, fieldsOf, isRecordType } from "../fields/table.js";
import { Fields } from "../lower/fields.js";

const ADDRESSES: FieldName<"Agent" | "AddrMap"> = "addresses";

const IGNORED_RECORDS: Record<string, string> = {
  NetPipe: "network conditions must be set up with another tool, such as tc",
  MembershipMap: "only Robot.acl would use it",
};

/** Reports what is wrong with the records in use, and gives what polyrun does not act on. */
export function checkRecords(context: Context): Unsupported[] {
  const checker = new RecordChecker(context);
  const { used, scheduled } = context.workload;
  for (const entry of [...used, ...scheduled])
    context.reporter.attempt(entry.span, () => checker.checkUsed(entry));
  const unused = new RecordChecker(context);
  for (const variable of context.variables) {
    const [value, { complete, name }] = [variable.get(), variable.declaration];
    if (complete && value.kind === "record" && !checker.checked.has(value))
      context.reporter.attempt(name.span, () => unused.checkRecord(value, name.span));
  }
  // A mistake may have kept records from being used, and a file to be included uses none.
  if (context.reporter.errors > 0 || used.length === 0) {
    const drafts = new RecordChecker(context, true);
    for (const variable of context.variables) {
      const [value, { span }] = [variable.get(), variable.declaration.name];
      if (value.kind === "record") context.reporter.attempt(span, () => drafts.checkRecord(value, span));
    }
  }
  return checker.unsupported.sort((a, b) => (a.field < b.field ? -1 : 1));
}

export function hasAddresses(record: RecordValue): boolean {
  const addresses = record.fields.get(ADDRESSES)?.value;
  return addresses?.kind === "list" && addresses.leaves > 0;
}

/** An agent with no addresses takes no part in the run. */
export function isSkipped(record: RecordValue): boolean {
  return ["Robot", "Server", "Proxy"].includes(record.type) && !hasAddresses(record);
}

class RecordChecker {
  readonly unsupported: Unsupported[];
  readonly checked = new Set<RecordValue>();

  /** `drafts` are records that are not in use, and so need not be complete. */
  constructor(
    private readonly context: Context,
    private readonly drafts = false,
  ) {
    this.unsupported = [...context.workload.unsupported];
  }

  checkUsed({ record, name, span }: UsedRecord): void {
    const reason = IGNORED_RECORDS[record.type];
    if (reason)
      return this.context.unsupported(
        { field: record.type, reason, changesTraffic: false },
        span,
        this.unsupported,
      );
    if (isSkipped(record)) {
      const addresses = record.fields.get(ADDRESSES)?.value;
      if (addresses?.kind === "unset") {
        this.context.read(fieldLocation(temporaryLocation(name, record.type, record), ADDRESSES)!, span);
      } else if (addresses?.kind !== "invalid" && !record.flawed) {
        const example = record.type === "Robot" ? "'127.0.0.1'" : "'127.0.0.1:8080'";
        return this.context.reporter.warn(
          "no-addresses",
          span,
          `${name} has no addresses, so it is skipped`,
          `add: addresses = [${example}];`,
        );
      }
    }
    // A Bench or an SslWrap acts through other records, which carry their own copies.
    if (record.type !== "SslWrap") this.checkRecord(record, span);
  }

  checkRecord(record: RecordValue, where: Span): void {
    this.context.spend(100);
    this.checked.add(record);
    for (const [name, field] of Object.entries(fieldsOf(record.type))) {
      const { value, span = where } = record.fields.get(name) ?? {};
      const isEmpty =
        !value ||
        value.kind === "unset" ||
        (value.kind === "list" && value.leaves === 0) ||
        (value.kind === "distr" && !value.distribution);
      if (isEmpty) this.checkAbsent(record, name, field, span);
      else if (field.unsupported) this.checkUnsupported(`${record.type}.${name}`, field, value, span);
      else if (value.kind === "list") this.checkList(name, field, value, span);
      else if (value.kind !== "record" || !isNeutral(value) || field.required)
        this.checkValue(name, field, value, span);
      if (field.refusedChoices && value?.kind === "list")
        this.checkChoices(`${record.type}.${name}`, field.refusedChoices, value, span);
    }
    const content = Fields.of({ record, span: where }).as("Content");
    if (content) this.checkStaleWindow(content);
  }

  private checkStaleWindow(content: Fields<"Content">): void {
    for (const window of ["stale_while_revalidate", "stale_if_error"] as const) {
      if (!content.has("s_maxage") || !content.has(window)) continue;
      this.context.reporter.warn(
        "no-effect",
        content.span(window),
        `s_maxage forbids a shared cache to serve stale replies (RFC 9111, 5.2.2.10), so it cancels ${window}`,
        `use max_age in place of s_maxage, or remove ${window}`,
      );
    }
  }

  private checkChoices(field: string, refused: string[], list: ListValue, span: Span): void {
    if (!leaves(list).some((item) => refused.includes(display(item)))) return;
    const reason = `${refused.join(" and ")} are not supported`;
    this.context.unsupported({ field, reason, changesTraffic: true }, span, this.unsupported);
  }

  private checkAbsent(record: RecordValue, name: string, field: Field, span: Span): void {
    const value = record.fields.get(name)?.value;
    const isNeeded = field.required ?? (field.awaited && value?.kind === "unset");
    if (!isNeeded || record.flawed || this.drafts) return;
    if (value?.kind === "unset")
      return void this.context.read(
        fieldLocation(temporaryLocation(record.type, record.type, record), name)!,
        span,
      );
    const example = exampleOf(field) ?? "...";
    const help = `add: ${name} = ${elementType(field.type) === null ? example : `[${example}]`};`;
    this.context.reporter.error("missing-field", span, `this ${record.type} has no ${name}`, help);
  }

  private checkUnsupported(path: string, field: Field, value: Value, span: Span): void {
    if (value.kind === "list") this.checkList(path, field, value, span);
    const values = value.kind === "list" ? leaves(value) : [value];
    const asksNothing = (item: Value): boolean =>
      field.neutral === undefined
        ? isNeutral(item)
        : show(item, 2).replace(/(\d)\.0\b/, "$1") === field.neutral;
    if (value.kind === "invalid" || values.every(asksNothing)) return;
    this.context.unsupported({ field: path, ...field.unsupported! }, span, this.unsupported);
  }

  private checkList(name: string, field: Field, list: ListValue, span: Span): void {
    const { reporter } = this.context;
    const type = elementType(field.type)!;
    this.context.spend(list.nodes);
    if (list.weighted) this.checkWeights(name, field, list, span);
    else if (field.choices && !field.weights) this.checkRepeats(name, list, span);
    const errors = reporter.errors;
    for (const item of leafItems(list)) {
      if (type === "addr" && item.value.kind === "addr") continue;
      const at = item.span ?? span;
      reporter.attempt(at, () =>
        this.checkValue(name, field, coerce(item.value, type, `each item of ${name}`, field), at),
      );
      // The items of a range share one span, and would share the mistake.
      if (!item.span && reporter.errors > errors) return;
    }
  }

  /** `["GET" ** 9, "HEAD"]` looks like nine to one, but a list in a list is one item. */
  private checkRepeats(name: string, { items }: ListValue, span: Span): void {
    const repeated = items.find(
      ({ value }) => value.kind === "list" && value.leaves > 1 && new Set(leaves(value)).size === 1,
    );
    if (!repeated || items.length === 1) return;
    const message = `a list in a list counts as one item, so repeating this gives it no larger share of ${name}`;
    this.context.reporter.warn(
      "weights",
      repeated.span ?? span,
      message,
      "give it a weight, as in [a: 90%, b]",
    );
  }

  private checkWeights(name: string, field: Field, list: ListValue, span: Span): void {
    const { reporter } = this.context;
    if (field.weights === "none")
      return reporter.warn("no-effect", span, `the weights in ${name} have no effect`, "remove them");
    const { given, rescaled, shares } = resolveWeights(list.items);
    if (field.weights === "independent") {
      if (list.items.some(({ weight = 1 }) => weight > 1))
        reporter.error("bad-value", span, `a chance in ${name} is above 100%`);
    } else if (list.items.length > 0 && shares.every((share) => share === 0)) {
      reporter.error("bad-value", span, `all the weights in ${name} are 0`);
    } else if (rescaled) {
      const starved = list.items.some(({ weight }) => weight === undefined)
        ? ", and items with no weight get none"
        : "";
      const message = `the weights in ${name} add up to ${showShare(roundToDigits(given, 6))}, so they are rescaled to 100%${starved}`;
      reporter.warn(
        "weights",
        span,
        message,
        "make them add up to 100%, or leave one item without a weight to take the rest",
      );
    } else if (list.items.some(({ weight }, at) => weight === undefined && shares[at]! < 1e-9)) {
      const message = `the weights in ${name} add up to 100% already, so the items with no weight get none`;
      reporter.warn("weights", span, message, "lower the other weights, or remove those items");
    }
    for (const item of list.items) {
      if (item.value.kind === "list" && item.value.weighted)
        this.checkWeights(name, field, item.value, item.span ?? span);
    }
  }

  private checkValue(name: string, field: Field, value: Value, span: Span): void {
    if (value.kind === "record" && isRecordType(value.type)) return this.checkRecord(value, span);
    const problem = valueError(name, field, value);
    if (problem) this.context.reporter.error(problem.code, span, problem.message, problem.help);
  }
}

function isNeutral(value: Value): boolean {
  if (value.kind === "number" || value.kind === "bool" || value.kind === "string") return !value.value;
  if (value.kind === "Code") return value.block.body.length === 0;
  if (value.kind === "record") return [...value.fields.values()].every((slot) => slot.value.kind === "unset");
  return false;
}

function valueError(name: string, field: Field, value: Value): CompileError | null {
  const bad = (message: string, help?: Help): CompileError => new CompileError("bad-value", message, help);
  if (value.kind === "string") {
    const { choices, format } = field;
    if (format && !format[0].test(value.value)) return bad(`${name} must be ${format[1]}`);
    if (!choices || choices.includes(value.value)) return null;
    return bad(`${show(value)} is not one of the choices for ${name}`, choiceAdvice(field, value.value));
  }
  if (
    value.kind === "distr" &&
    value.distribution &&
    field.countsFrom !== "may" &&
    (field.countsFrom === "must") !== Boolean(value.base)
  ) {
    if (value.base) return bad(`${name} cannot count from ${value.base}`, `remove "${value.base} +"`);
    return bad("an expiry counts from lmt, nmt or now", `write now + ${show(value)}`);
  }
  if (value.kind === "distr" && value.distribution?.kind === "mixture") {
    // Only the whole must be above 0: a gap of 0 in a mixture makes bursts.
    const bounds = { ...field, positive: undefined };
    for (const { value: distribution } of value.distribution.parts) {
      const problem = valueError(`each part of ${name}`, bounds, { ...value, distribution });
      if (problem) return problem;
    }
  }
  const amount =
    value.kind === "number"
      ? value.value
      : value.kind === "distr" && value.distribution
        ? meanOf(value.distribution)
        : null;
  if (amount === null) return null;
  const { min = 0, max = Infinity, positive } = field;
  const text = display(value);
  if (roundToDigits(amount, 12) > max) {
    const help = Number.isInteger(amount) && amount <= 100 ? `for a percentage, write ${text}%` : undefined;
    return bad(`${name} can be at most 100%, but it is ${showShare(roundToDigits(amount, 4))}`, help);
  }
  if (positive && amount <= 0) return bad(`${name} must be above 0, but it is ${text}`);
  return amount < min ? bad(`${name} must be at least ${Math.max(0, min)}, but it is ${text}`) : null;
}

// One value of a JSON or YAML workload as the PGL expression that it stands for.
import type { Reporter } from "../../lang/diagnostics.js";
import { parseExpression } from "../../lang/parser.js";
import { type Span, spanText } from "../../lang/source.js";
import type { Expression, ListItem, Statement } from "../../lang/syntax.js";
import type { TableBin } from "../../plan/plan.js";
import { suggest } from "../../support/suggest.js";
import type { Help } from "../../support/user-error.js";
import { drawnType } from "../evaluate/coerce.js";
import { NUMBER_TYPES, type NumberType } from "../evaluate/values.js";
import { choiceAdvice, fieldAdvice, listOfFields, synonymAdvice } from "../fields/suggestions.js";
import { elementType, fieldOf, nounFor } from "../fields/table.js";
import { typeAdvice } from "./advice.js";
import {
  type Expected,
  hasMembers,
  LIST_EXPRESSION,
  takesDots,
  VERBATIM,
  WEIGHT,
  WEIGHT_TEXT,
} from "./forms.js";
import { brief, describePath } from "./schema-errors.js";
import { type DocumentNode, isObject, leafNode, pointAt } from "./tree.js";

type Path = string[];

/** Letters that PGL has only in quotes and comments. µ is left to the advice on units. */
const PROSE = /^[^"'/]*[^\P{L}\p{ASCII}µ]/u;

const BIN = ["min", "max", "weight"];

/** The records of the document that a bare name may stand for. */
export interface RecordNames {
  contents: ReadonlySet<string>;
  servers: ReadonlySet<string>;
}

/** A value of the wrong shape is reported, and read as an invalid expression. */
export class ValueReader {
  constructor(
    private readonly reporter: Reporter,
    private readonly names: RecordNames,
  ) {}

  read(tree: DocumentNode, expected: Expected, path: Path): Expression {
    const { value } = tree;
    const { type } = expected;
    const element = elementType(type);
    if (typeof value === "string") {
      if (element === null || !this.isOneItem(value, element, expected))
        return this.text(tree, expected, path);
      return this.list(tree, { ...expected, type: element }, path);
    }
    if (typeof value === "object" && value !== null) {
      if (element !== null) return this.list(tree, { ...expected, type: element }, path);
      if (drawnType(type) && tree.children.has("table")) return this.table(tree, type, path);
      if (drawnType(type) && (Array.isArray(value) || this.isWeightMap(tree, type)))
        return this.list(tree, expected, path);
      if (hasMembers(type) && isObject(tree)) return this.record(tree, type, path);
    }
    const isNumeric = drawnType(type) ?? NUMBER_TYPES.includes(type as NumberType);
    if (type === "bool" ? typeof value === "boolean" : isNumeric && Number.isFinite(value))
      return this.text(tree, expected, path);
    const noun = element !== null ? "a list" : hasMembers(type) ? "an object" : nounFor(type);
    return this.mismatch(tree, path, noun, typeAdvice(expected, value));
  }

  mismatch(tree: DocumentNode, path: Path, noun: string, help?: Help): Expression {
    return this.refuse(
      pointAt(tree),
      `${describePath(path)} must be ${noun}, but it is ${brief(tree.value)}`,
      help,
    );
  }

  /** Whether an object has all the `required` members, and only `known` ones. `place` selects the synonyms. */
  hasOnly(tree: DocumentNode, path: Path, known: string[], required: string[] = [], place = ""): boolean {
    const unknown = [...tree.children].filter(([name]) => !known.includes(name));
    for (const [name, { key }] of unknown) {
      const help = synonymAdvice(place, name) ?? suggest(name, known) ?? listOfFields(known);
      this.refuse(key!, `${describePath(path)} has no field "${name}"`, help);
    }
    const missing = required.filter((name) => !tree.children.has(name));
    for (const name of missing) this.refuse(pointAt(tree), `${describePath(path)} lacks the field "${name}"`);
    return unknown.length + missing.length === 0;
  }

  private refuse(span: Span, message: string, help?: Help): Expression {
    this.reporter.error("schema", span, message, help);
    return { kind: "invalid", span };
  }

  private record(tree: DocumentNode, type: string, path: Path): Expression {
    const span = pointAt(tree);
    const concrete =
      type !== "Range" ? type : tree.children.has("range_count") ? "MultiRange" : "SingleRange";
    // Fields go in the order written, so that one may use those above it.
    const body = [...tree.children.keys()].map((name) => this.assignment(tree, name, concrete, path));
    return { kind: "record", type: concrete, block: { kind: "block", body, span }, span };
  }

  private assignment(record: DocumentNode, key: string, type: string, path: Path): Statement {
    const member = record.children.get(key)!;
    const span = member.key!;
    const refuse = (message: string, help?: Help): Statement => {
      this.refuse(span, message, help);
      return { kind: "invalid", span };
    };
    const [name = "", ...steps] = key.split(".");
    const [outer, inner] = [fieldOf(type, name), steps.join(".")];
    if (!outer) return refuse(`${describePath(path)} has no field "${key}"`, fieldAdvice(type, name));
    let [target, field]: [Expression, Expected | undefined] = [{ kind: "field", name, span }, outer];
    if (steps.length > 0) {
      const inside = `write "${inner}" inside "${name}": { ... }`;
      if (record.children.has(name)) return refuse(`"${name}" is given twice`, inside);
      if (!takesDots(outer) || steps.length > 1)
        return refuse(
          `${describePath(path)} has no field "${key}"`,
          hasMembers(outer.type) ? inside : `did you mean ${name}?`,
        );
      field = fieldOf(outer.type, inner);
      if (!field)
        return refuse(
          `${describePath([...path, name])} has no field "${inner}"`,
          fieldAdvice(outer.type, inner),
        );
      target = { kind: "member", owner: target, field: { text: inner, span }, span };
    }
    if (field.type !== "Code" || typeof member.value !== "string")
      return { kind: "assignment", target, value: this.read(member, field, [...path, key]), span };
    // A script never runs, and the variables that it names are not in the document, so it stays unread.
    const body: Statement[] = [{ kind: "invalid", span: member.span }];
    return { kind: "assignment", target, value: { kind: "block", body, span: member.span }, span };
  }

  private table(tree: DocumentNode, type: string, path: Path): Expression {
    const span = pointAt(tree);
    const errors = this.reporter.errors;
    const table = tree.children.get("table")!;
    this.hasOnly(tree, path, ["table"]);
    if (!Array.isArray(table.value))
      return this.mismatch(
        table,
        [...path, "table"],
        "a list",
        'write [{ "min": 0, "max": 1000, "weight": 1 }]',
      );
    for (const [at, bin] of table.children) {
      const place = [...path, "table", at];
      if (!isObject(bin)) this.mismatch(bin, place, "an object", listOfFields(BIN));
      else if (this.hasOnly(bin, place, BIN, BIN))
        for (const [name, number] of bin.children)
          if (!Number.isFinite(number.value))
            this.mismatch(
              number,
              [...place, name],
              "a number",
              "write bytes, seconds or a weight with no unit",
            );
    }
    if (this.reporter.errors > errors) return { kind: "invalid", span };
    return { kind: "table", of: drawnType(type)!, bins: table.value as TableBin[], span };
  }

  /** `item` is what each item must be. Anything but an array is a list of what it gives as an item. */
  private list(tree: DocumentNode, item: Expected, path: Path): Expression {
    const items = Array.isArray(tree.value)
      ? [...tree.children].flatMap(([at, child]) => this.items(child, item, [...path, at]))
      : this.items(tree, item, path);
    return { kind: "list", items, span: pointAt(tree) };
  }

  /** One item, or one for each member of a map. */
  private items(tree: DocumentNode, item: Expected, path: Path): ListItem[] {
    const plain = (value: Expression): ListItem[] => [{ value, weight: null }];
    if (Array.isArray(tree.value)) return plain(this.list(tree, item, path));
    if (!isObject(tree)) return plain(this.read(tree, item, path));
    if (tree.children.has("value") || tree.children.has("weight")) return [this.longItem(tree, item, path)];
    if (item.type !== "MimeHeader" && !this.isWeightMap(tree, item.type))
      return plain(this.read(tree, item, path));
    return [...tree.children].map(([key, member]) => {
      const place = [...path, key];
      if (item.type === "MimeHeader" && !key.includes(": "))
        return { value: this.header(key, member, place), weight: null };
      const value = this.read(leafNode(key, member.key!), item, path);
      return { value, weight: member.value === null ? null : this.read(member, WEIGHT, place) };
    });
  }

  /** `{ value, weight, times }` */
  private longItem(tree: DocumentNode, item: Expected, path: Path): ListItem {
    const span = pointAt(tree);
    if (!this.hasOnly(tree, path, ["value", "weight", "times"], ["value"]))
      return { value: { kind: "invalid", span }, weight: null };
    const part = (name: string, expected: Expected): Expression | null =>
      tree.children.has(name) ? this.read(tree.children.get(name)!, expected, [...path, name]) : null;
    const items = this.items(tree.children.get("value")!, item, [...path, "value"]);
    const left: Expression =
      items.length === 1 && !items[0]!.weight ? items[0]!.value : { kind: "list", items, span };
    const right = part("times", { type: "int" });
    return {
      value: right ? { kind: "binary", operator: "**", left, right, span } : left,
      weight: part("weight", WEIGHT),
    };
  }

  private isWeightMap({ children }: DocumentNode, type: string): boolean {
    const isContentField = (key: string): boolean =>
      key === "size" || (!this.names.contents.has(key) && fieldOf(type, key) !== undefined);
    if (hasMembers(type) && (type !== "Content" || [...children.keys()].some(isContentField))) return false;
    return (
      children.size > 0 &&
      [...children.values()].every(
        ({ value }) =>
          value === null ||
          typeof value === "number" ||
          (typeof value === "string" && WEIGHT_TEXT.test(value)),
      )
    );
  }

  /** `Accept: text/html` with no quotes, which YAML reads as a map. */
  private header(name: string, member: DocumentNode, path: Path): Expression {
    const { value, span } = member;
    if (typeof value === "object") return this.mismatch(member, path, "text", `write "${name}: value"`);
    return {
      kind: "quoted",
      text: `${name}: ${typeof value === "string" ? value : spanText(span)}`,
      span: member.key!,
    };
  }

  /** Whether text in the place of a list is its one item, and not PGL that gives a list. */
  private isOneItem(text: string, element: string, { choices }: Expected): boolean {
    if (element === "Content") return this.names.contents.has(text);
    if (element === "addr" && this.names.servers.has(text)) return true;
    if (choices?.some((choice) => choice.toLowerCase() === text.toLowerCase())) return true;
    return VERBATIM.includes(element) && !LIST_EXPRESSION.test(text);
  }

  private text({ value, span: outer }: DocumentNode, expected: Expected, path: Path): Expression {
    const { type, choices } = expected;
    const text = String(value);
    const span: Span = /^["']/.test(spanText(outer))
      ? { ...outer, start: outer.start + 1, end: outer.end - 1 }
      : outer;
    if (!VERBATIM.includes(type) && PROSE.test(text))
      return this.mismatch(leafNode(text, outer), path, nounFor(type), typeAdvice(expected, text));
    if (!VERBATIM.includes(type)) return parseExpression(span, this.reporter, text);
    if (choices && !choices.includes(text))
      return this.refuse(
        outer,
        `${brief(text)} is not one of the choices for ${describePath(path)}`,
        choiceAdvice(expected, text),
      );
    if (type === "re") return { kind: "regex", text, span };
    if (type === "addr") return this.address(text, span, path);
    if (type === "MimeHeader") {
      if (text.includes(": ")) return { kind: "quoted", text, span };
      this.reporter.error(
        "bad-value",
        span,
        "a header needs a colon and a space after its name",
        'write "X-Name: value"',
      );
      return { kind: "invalid", span };
    }
    if (/^[“‘].*[”’]$/.test(text))
      this.reporter.error(
        "syntax",
        span,
        "curly quotes would become part of this text",
        "use straight quotes",
      );
    return { kind: "string", raw: text.replace(/[\\[]/g, "\\$&"), span };
  }

  /** An address, `ADDRESS ** COUNT`, or among a robot's origins the name of a server. */
  private address(text: string, span: Span, path: Path): Expression {
    const name = text.replace(/\.addresses$/, "");
    if (path[0] === "robots" && path[2] === "origins" && this.names.servers.has(name))
      return {
        kind: "member",
        owner: { kind: "name", name, span },
        field: { text: "addresses", span },
        span,
      };
    const at = text.indexOf("**");
    if (at < 0) return { kind: "quoted", text, span };
    const count = { ...span, start: Math.min(span.end, span.start + at + 2) };
    const right = parseExpression(count, this.reporter, text.slice(at + 2));
    const left: Expression = {
      kind: "quoted",
      text: text
        .slice(0, at)
        .trim()
        .replace(/^'(.*)'$/, "$1"),
      span,
    };
    return { kind: "binary", operator: "**", left, right, span };
  }
}

// A JSON or YAML workload as the statements that it stands for, so that one evaluator serves all three forms.
import type { Reporter } from "../../lang/diagnostics.js";
import type { SourceFiles } from "../../lang/files.js";
import { parseExpression, parseProgram } from "../../lang/parser.js";
import { type Span, spanText } from "../../lang/source.js";
import type { StatementBlock, Expression, ListItem, Program, Statement } from "../../lang/syntax.js";
import type { TableBin } from "../../plan/plan.js";
import { elementType, fieldOf } from "../fields/table.js";
import { pointAt, type DocumentNode } from "./tree.js";
import { CALL_FIELDS, SECTIONS, VERBATIM } from "./workload-schema.js";

const members = (tree: DocumentNode | undefined): [string, DocumentNode][] =>
  tree && !tree.rejected ? [...tree.children] : [];
const items = (tree: DocumentNode | undefined): DocumentNode[] => members(tree).map(([, item]) => item);
const isObject = ({ value }: DocumentNode): boolean => typeof value === "object" && !Array.isArray(value);
const anyRejected = (tree: DocumentNode): boolean =>
  tree.rejected ?? [...tree.children.values()].some(anyRejected);

/** How PGL that gives a list can start. Any other text in the place of a list was meant as one item. */
const LIST_EXPRESSION = /^\s*([["'(]|\/[*/]|[A-Za-z_][\w.]*\s*($|[(+*]|\/[*/]))/;

function call(name: string, argument: Expression): Statement {
  const { span } = argument;
  return {
    kind: "expression",
    expression: { kind: "call", callee: { text: name, span }, args: [argument], span },
    span,
  };
}

export function toProgram(root: DocumentNode, files: SourceFiles, reporter: Reporter): Program {
  const values = new ValueReader(reporter);
  const section = (name: string): DocumentNode | undefined => root.children.get(name);
  const program: Program = {
    body: [],
    whole: items(root).every(({ rejected }) => !rejected),
    balanced: true,
  };
  const declare = (
    type: string,
    text: string,
    { key }: DocumentNode,
    value: Expression | StatementBlock | null,
    doc?: string,
  ): void => {
    const span = key!;
    program.body.push({
      kind: "declaration",
      param: doc !== undefined,
      type: { text: type, span },
      name: { text, span },
      value,
      doc,
      span,
    });
  };

  for (const [name, param] of members(section("params"))) {
    const { type, doc = "" } = (anyRejected(param) ? { type: "int" } : param.value) as {
      type: string;
      doc?: string;
    };
    const initial = anyRejected(param)
      ? ({ ...param, rejected: true } as const)
      : param.children.get("default");
    declare(type, name, param, initial ? values.read(initial, type) : null, doc);
  }
  for (const { value, span, rejected } of items(section("include"))) {
    const source = rejected
      ? undefined
      : reporter.attempt(span, () => files.read(files.find(String(value), span), span));
    const included = source && parseProgram({ source, start: 0, end: source.text.length }, reporter, files);
    program.body = program.body.concat(included?.body ?? []);
    program.whole &&= included?.whole ?? false;
    program.balanced &&= included?.balanced ?? true;
  }
  for (const [name, type] of Object.entries(SECTIONS)) {
    for (const [key, record] of type === "Content"
      ? embeddedFirst(members(section(name)))
      : members(section(name))) {
      const value = values.read(record, type);
      declare(type, key, record, value.kind === "record" ? value.block : value);
      if (type !== "Content") program.body.push(call("use", { kind: "name", name: key, span: record.key! }));
    }
  }
  for (const phase of items(section("phases")))
    program.body.push(call("schedule", values.read(phase, "Phase")));
  for (const [name, type] of Object.entries(CALL_FIELDS)) {
    if (section(name)) program.body.push(call(name, values.read(section(name)!, type)));
  }
  for (const text of items(section("thresholds")))
    program.body.push(call("threshold", values.read(text, "string")));
  for (const text of items(section("calls"))) {
    program.body.push({ kind: "expression", expression: values.read(text, "call"), span: text.span });
  }
  return program;
}

/** The members of a JSON object have no order that tools keep, so a content may come before those it names. */
function embeddedFirst(contents: [string, DocumentNode][]): Map<string, DocumentNode> {
  const pending = new Map(contents);
  const ordered = new Map<string, DocumentNode>();
  const visit = (name: string, depth: number): void => {
    const content = pending.get(name);
    if (!content || depth > 100) return;
    pending.delete(name);
    const links = JSON.stringify((content.children.get("may_contain") ?? content).value ?? "");
    if (content.children.has("may_contain") || !isObject(content))
      for (const word of links.match(/\w+/g) ?? []) visit(word, depth + 1);
    ordered.set(name, content);
  };
  for (const [name] of contents) visit(name, 0);
  return ordered;
}

class ValueReader {
  constructor(private readonly reporter: Reporter) {}

  read(tree: DocumentNode, type: string): Expression {
    const { value, children } = tree;
    const span = pointAt(tree);
    if (tree.rejected) return { kind: "invalid", span };
    if (Array.isArray(value)) {
      return {
        kind: "list",
        items: items(tree).map((item) => this.item(item, elementType(type) ?? type)),
        span,
      };
    }
    if (typeof value !== "object") return this.scalar(tree, type);
    if (type.endsWith("_distr")) {
      if (anyRejected(tree)) return { kind: "invalid", span };
      return { kind: "table", of: type.slice(0, -6), bins: (value as { table: TableBin[] }).table, span };
    }
    const concrete = type !== "Range" ? type : children.has("range_count") ? "MultiRange" : "SingleRange";
    // Fields go in the order written, so that one may use those above it.
    const body = [...children].map(([name, member]): Statement => {
      const field = fieldOf(concrete, name);
      if (!field) return { kind: "invalid", span: member.key! };
      const assigned =
        field.type === "Code" && !member.rejected ? script(member) : this.read(member, field.type);
      return {
        kind: "assignment",
        target: { kind: "field", name, span: member.key! },
        value: assigned,
        span: member.key!,
      };
    });
    return { kind: "record", type: concrete, block: { kind: "block", body, span }, span };
  }

  private item(tree: DocumentNode, type: string): ListItem {
    const [inner, weight, times] = ["value", "weight", "times"].map((name) => tree.children.get(name));
    if (tree.rejected || !inner) return { value: this.read(tree, type), weight: null };
    const value = this.item(inner, type).value;
    return {
      value: times
        ? { kind: "binary", operator: "**", left: value, right: this.read(times, "int"), span: pointAt(tree) }
        : value,
      weight: weight ? this.read(weight, "float") : null,
    };
  }

  private scalar({ value, span: outer }: DocumentNode, type: string): Expression {
    const text = String(value);
    const span: Span = /^["']/.test(spanText(outer))
      ? { ...outer, start: outer.start + 1, end: outer.end - 1 }
      : outer;
    if (VERBATIM.includes(elementType(type) ?? "") && !LIST_EXPRESSION.test(text)) {
      const help = `put it in square brackets: [${JSON.stringify(text)}]`;
      this.reporter.error("type", span, "a list is needed here, but this is a single value", help);
      return { kind: "invalid", span };
    }
    if (!VERBATIM.includes(type)) return parseExpression(span, this.reporter, text);
    if (type === "re") return { kind: "regex", text, span };
    if (type === "MimeHeader" && !text.includes(": ")) {
      this.reporter.error(
        "bad-value",
        span,
        "a header needs a colon and a space after its name",
        'write "X-Name: value"',
      );
      return { kind: "invalid", span };
    }
    if (type === "addr" || type === "MimeHeader") return { kind: "quoted", text, span };
    if (/^[“‘].*[”’]$/.test(text))
      this.reporter.error(
        "syntax",
        span,
        "curly quotes would become part of this text",
        "use straight quotes",
      );
    return { kind: "string", raw: text.replace(/[\\[]/g, "\\$&"), span };
  }
}

/** A script never runs, and the variables that it names are not in the document, so it stays unread. */
function script({ span }: DocumentNode): StatementBlock {
  return { kind: "block", body: [{ kind: "invalid", span }], span };
}

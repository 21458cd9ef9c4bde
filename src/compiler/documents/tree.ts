// JSON and YAML as one tree that remembers where each value stood.
import { type Node as JsonNode, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import type { Node as YamlNode } from "yaml";
import { Problem, type Reporter } from "../../lang/diagnostics.js";
import { LIMITS } from "../../lang/limits.js";
import { lineAround, type Source, type Span, spanText } from "../../lang/source.js";

export interface Tree {
  /** The plain data, whole. */
  value: unknown;
  span: Span;
  /** The members of an object, or the items of an array by position. */
  children: ReadonlyMap<string, Tree>;
  key?: Span;
  /** It breaks the schema, which has been reported. */
  rejected?: true;
}

const NO_CHILDREN: Tree["children"] = new Map();
const leaf = (value: unknown, span: Span): Tree => ({ value, span, children: NO_CHILDREN });

function array(items: Tree[], span: Span): Tree {
  return {
    value: items.map(({ value }) => value),
    span,
    children: new Map(items.map((item, at) => [String(at), item])),
  };
}

function object(members: [name: Tree, value: Tree][], span: Span, inherited: [string, Tree][] = []): Tree {
  const own = new Map<string, Tree>();
  for (const [{ value, span: key }, member] of members) {
    if (own.has(String(value)))
      throw new Problem("syntax", `"${String(value)}" is given twice`, "keep one", key);
    own.set(String(value), { ...member, key });
  }
  const children = new Map([...inherited, ...own]);
  return {
    value: Object.fromEntries([...children].map(([name, { value }]) => [name, value])),
    span,
    children,
  };
}

const tooDeep = (span: Span): Problem =>
  new Problem("limit", `values nest deeper than the limit of ${LIMITS.nesting}`, undefined, span);

function characterHelp({ source, start }: Span): string | undefined {
  const line = spanText({ source, ...lineAround(source, start) });
  if (/[“”‘’]/.test(line)) return "use straight double quotes, not curly ones";
  return /\d,\d/.test(line) ? "write a fraction with a decimal point, not a comma" : undefined;
}

export function jsonTree(source: Source, reporter: Reporter): Tree | undefined {
  const at = (start: number, length: number): Span => ({ source, start, end: start + length });
  let values = 0;
  const build = (node: JsonNode, depth: number): Tree => {
    const span = at(node.offset, node.length);
    if (depth > LIMITS.nesting) throw tooDeep(span);
    if (node.children && (values += node.children.length) > 2 * LIMITS.tokens) {
      throw new Problem("limit", "this file holds too many values", undefined, at(node.offset, 1));
    }
    const inner = (child: JsonNode): Tree => build(child, depth + 1);
    if (node.type === "array") return array(node.children!.map(inner), span);
    if (node.type !== "object") return leaf(node.value, span);
    return object(
      node.children!.map(({ children }) => children!.map(inner) as [Tree, Tree]),
      span,
    );
  };
  return reporter.attempt(at(0, 0), () => {
    // Later errors mostly follow from the first, and a file of nothing else would take long to list.
    const errors: ParseError[] = [];
    errors.push = ({ error, offset, length }) => {
      const words = printParseErrorCode(error)
        .replace(/\B[A-Z]/g, " $&")
        .toLowerCase();
      throw new Problem(
        "syntax",
        `this is not JSON: ${words}`,
        characterHelp(at(offset, length)),
        at(offset, length),
      );
    };
    return build(
      withinStack(at(0, 0), () => parseTree(source.text, errors, { allowTrailingComma: true }))!,
      0,
    );
  });
}

export async function yamlTree(source: Source, reporter: Reporter): Promise<Tree | undefined> {
  const { isAlias, isMap, isSeq, Lexer, parseDocument, Parser } = await import("yaml");
  const start: Span = { source, start: 0, end: 0 };
  const anchors = new Map<string, { tree: Tree; size: number }>();
  let size = 0;
  const build = (node: YamlNode | null, outer: Span, depth: number): Tree => {
    const span = node?.range ? { source, start: node.range[0], end: node.range[1] } : outer;
    if (depth > LIMITS.nesting) throw tooDeep(span);
    if (isAlias(node)) {
      const anchor = anchors.get(node.source);
      if (!anchor)
        throw new Problem("syntax", `no anchor &${node.source} is complete above this`, undefined, span);
      size += anchor.size;
      if (size > LIMITS.tokens)
        throw new Problem("limit", "aliases expand beyond the limit on values", undefined, span);
      return anchor.tree;
    }
    const before = size++;
    const inner = (child: unknown): Tree => build(child as YamlNode | null, span, depth + 1);
    let tree = leaf(node && "value" in node ? node.value : null, span);
    if (isSeq(node)) tree = array(node.items.map(inner), span);
    if (isMap(node)) {
      const members = node.items.map(({ key, value }): [Tree, Tree] => [inner(key), inner(value)]);
      const merged = members.find(([key]) => key.value === "<<");
      tree = object(
        members.filter((member) => member !== merged),
        span,
        [...(merged?.[1].children ?? [])],
      );
    }
    if (node?.anchor) anchors.set(node.anchor, { tree, size: size - before });
    return tree;
  };
  return reporter.attempt(start, () => {
    if (source.text.length > LIMITS.yamlBytes) {
      throw new Problem(
        "limit",
        `this file is over the size limit for YAML, ${LIMITS.yamlBytes / 1024} KB`,
        "write it as JSON or PGL",
      );
    }
    // The library does not survive running out of stack, so the depth is measured first.
    const parser = new Parser();
    for (const lexeme of new Lexer().lex(source.text)) {
      Array.from(parser.next(lexeme));
      if (parser.stack.length > 2 * LIMITS.nesting)
        throw tooDeep({ source, start: parser.offset, end: parser.offset });
    }
    const document = parseDocument(source.text, { uniqueKeys: false, prettyErrors: false });
    const [error] = document.errors;
    if (!error) return build(document.contents, start, 0);
    const span = { source, start: error.pos[0], end: error.pos[1] };

    throw new Problem("syntax", `this is not YAML: ${error.message}`, characterHelp(span), span);
  });
}

function withinStack<T>(span: Span, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw error instanceof RangeError ? tooDeep(span) : error;
  }
}

/** The deepest value on a path that exists. */
export function descend(tree: Tree, path: string[]): Tree {
  let node = tree;
  for (const step of path) {
    const child = node.children.get(step);
    if (!child) break;
    node = child;
  }
  return node;
}

/** Where to point at a value: at the name of an object or a list, which may be long. */
export function pointAt({ children, key, span }: Tree): Span {
  return children.size === 0 ? span : (key ?? { ...span, end: span.start + 1 });
}

import type { Node as YamlNode } from "yaml";
import { Problem, type Reporter } from "../../lang/diagnostics.js";
import { LIMITS } from "../../lang/limits.js";
import type { Source, Span } from "../../lang/source.js";
import { array, characterHelp, leaf, object, tooDeep, type Tree } from "./tree.js";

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
        throw new Problem(
          "syntax",
          `this alias needs an anchor &${node.source} whose value ends above it`,
          undefined,
          span,
        );
      size += anchor.size;
      if (size > LIMITS.tokens)
        throw new Problem(
          "limit",
          "with its aliases expanded, this file holds too many values",
          undefined,
          span,
        );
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

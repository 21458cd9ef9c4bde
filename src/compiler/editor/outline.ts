import { type DocumentSymbol, type SymbolInformation, SymbolKind } from "vscode-languageserver/node.js";
import { elementType, isRecordType } from "../fields/table.js";
import { type Span, spanText } from "../../lang/source.js";
import type { Expression, Statement, StatementBlock } from "../../lang/syntax.js";
import type { Analysis } from "./analysis.js";
import type { EditorText } from "./texts.js";

/** A file's declarations and edits of records, with the fields that each block sets. */
export function outlineSymbols(analysis: Analysis, text: EditorText): DocumentSymbol[] {
  // A file that is included twice is listed once.
  let own: Span["source"] | undefined;
  const symbols = (body: Statement[], inRecord: boolean): DocumentSymbol[] =>
    body.flatMap((statement) => {
      const symbol = (
        name: Span,
        kind: SymbolKind,
        value: Expression | StatementBlock | null,
        detail?: string,
      ): DocumentSymbol[] => {
        const children = value?.kind === "block" ? symbols(value.body, true) : [];
        if (name.source.path !== analysis.path || name.source !== (own ??= name.source)) return children;
        const selectionRange = text.rangeOf(name);
        // A statement that ends in an included file has no span of its own.
        const range = statement.span.end >= name.end ? text.rangeOf(statement.span) : selectionRange;
        return [{ name: spanText(name).replace(/\s+/g, " "), detail, kind, range, selectionRange, children }];
      };
      switch (statement.kind) {
        case "declaration": {
          const { name, type, param, value } = statement;
          return symbol(name.span, kindOf(type.text, param), value, (param ? "param " : "") + type.text);
        }
        case "assignment": {
          const { target, value } = statement;
          if (inRecord) return symbol(target.span, SymbolKind.Field, value);
          return value.kind === "block" ? symbol(target.span, SymbolKind.Variable, value) : [];
        }
        case "if":
          return symbols([statement.then, ...(statement.otherwise?.body ?? [])], inRecord);
        case "block":
          return symbols(statement.body, inRecord);
        case "every":
          return symbols(statement.block.body, false);
        default:
          return [];
      }
    });
  return symbols(analysis.parse(), false);
}

function kindOf(type: string, isParam: boolean): SymbolKind {
  if (isParam) return SymbolKind.Constant;
  if (elementType(type) !== null) return SymbolKind.Array;
  return isRecordType(type) ? SymbolKind.Class : SymbolKind.Variable;
}

/** For a client that takes no tree. */
export function flatten(symbols: DocumentSymbol[], uri: string, containerName?: string): SymbolInformation[] {
  return symbols.flatMap(({ name, kind, range, children = [] }) => [
    { name, kind, location: { uri, range }, containerName },
    ...flatten(children, uri, name),
  ]);
}

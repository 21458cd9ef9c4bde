import { resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { TextDocument } from "vscode-languageserver-textdocument";
import {
  createConnection,
  type Location,
  Position,
  type TextDocumentPositionParams,
  TextDocuments,
  TextDocumentSyncKind,
} from "vscode-languageserver/node.js";
import { normalize } from "../lang/decode.js";
import { locate, type Span } from "../lang/source.js";
import { packageVersion } from "../support/package.js";
import { errorMessage } from "../support/user-error.js";
import { Analysis } from "./analysis.js";
import { completionsAt } from "./completion.js";
import { diagnosticsOf } from "./diagnostics.js";
import { hoverAt } from "./hover.js";

const TYPING_PAUSE_MS = 100;

/** A document with no file yet gets a name in the working directory. */
const pathOf = (uri: string): string =>
  uri.startsWith("file:") ? fileURLToPath(uri) : resolve(`${encodeURIComponent(uri)}.pg`);

/** Serves the Language Server Protocol until the client leaves. */
export function startServer(
  input: NodeJS.ReadableStream,
  output: NodeJS.WritableStream,
  flagDirs: string[],
): void {
  const connection = createConnection(input, output);
  const documents = new TextDocuments(TextDocument);
  const opened = (path: string | null): TextDocument | undefined =>
    documents.all().find(({ uri }) => pathOf(uri) === path);
  let includeDirs = flagDirs;
  let current: Promise<Map<string, Analysis>> | null = null;
  let timer: NodeJS.Timeout | undefined;

  /** A file that another open file includes is seen as part of that one, where its names have meaning. */
  const analyseAll = async (): Promise<Map<string, Analysis>> => {
    const uris = documents.keys();
    const all = await Promise.all(
      uris.map((uri) => Analysis.of(pathOf(uri), includeDirs, (path) => opened(path)?.getText())),
    );
    const roots = all.filter(({ path }) => !all.some((other) => other.includes(path)));
    return new Map(
      all.map((own, at) => {
        const whole = roots.find((root) => root.includes(own.path)) ?? own;
        return [uris[at]!, new Analysis(whole.compilation, own.path)];
      }),
    );
  };
  const publish = async (): Promise<void> => {
    for (const [uri, analysis] of await (current ??= analyseAll())) {
      await connection.sendDiagnostics({ uri, diagnostics: diagnosticsOf(analysis) });
    }
  };
  const changed = (): void => {
    current = null;
    clearTimeout(timer);
    timer = setTimeout(
      () => publish().catch((error) => connection.console.error(errorMessage(error))),
      TYPING_PAUSE_MS,
    );
  };
  const at =
    <T>(answer: (analysis: Analysis, offset: number) => T) =>
    async ({ textDocument: { uri }, position }: TextDocumentPositionParams): Promise<T | null> => {
      const document = documents.get(uri);
      const analysis = (await (current ??= analyseAll())).get(uri);
      if (!analysis || !document) return null;
      // The compiler's text has plain line ends, so its offsets differ from the editor's.
      return answer(
        analysis,
        normalize(document.getText({ start: Position.create(0, 0), end: position })).length,
      );
    };
  const locationOf = ({ source, start, end }: Span): Location => {
    const [from, to] = [start, end]
      .map((offset) => locate(source, offset))
      .map(({ line, column }) => Position.create(line - 1, column - 1));
    return {
      uri: opened(source.path)?.uri ?? pathToFileURL(source.path!).href,
      range: { start: from!, end: to! },
    };
  };

  connection.onInitialize(({ initializationOptions }) => {
    const given: unknown = initializationOptions?.includeDirs;
    if (Array.isArray(given)) includeDirs = [...flagDirs, ...given.map(String)];
    return {
      serverInfo: { name: "polyrun", version: packageVersion() },
      capabilities: {
        textDocumentSync: TextDocumentSyncKind.Incremental,
        completionProvider: { triggerCharacters: [".", '"'] },
        hoverProvider: true,
        definitionProvider: true,
      },
    };
  });
  connection.onCompletion(at(completionsAt));
  connection.onHover(
    at((analysis, offset) => {
      const value = hoverAt(analysis, offset);
      return value === undefined ? null : { contents: { kind: "markdown" as const, value } };
    }),
  );
  connection.onDefinition(
    at((analysis, offset) => {
      const [span, source] = [definitionAt(analysis, offset), analysis.fileAt(offset)];
      return span ? locationOf(span) : source ? locationOf({ source, start: 0, end: 0 }) : null;
    }),
  );
  connection.onDidChangeWatchedFiles(changed);
  documents.onDidChangeContent(changed);
  documents.onDidClose(({ document: { uri } }) => {
    void connection.sendDiagnostics({ uri, diagnostics: [] });
    changed();
  });
  documents.listen(connection);
  connection.listen();
}

/** A variable's declaration, or the value last given to a field. */
function definitionAt(analysis: Analysis, offset: number): Span | undefined {
  const place = analysis.nameAt(offset)?.place;
  if (!place?.owner) return place?.variable?.declaration.name.span;
  const record = place.owner.get();
  return record.kind === "record" ? record.fields.get(place.path.split(".").at(-1)!)?.span : undefined;
}

import { TextDocument } from "vscode-languageserver-textdocument";
import {
  type ClientCapabilities,
  type CodeAction,
  CodeActionKind,
  type CodeActionParams,
  type CompletionItem,
  type CompletionParams,
  type Connection,
  createConnection,
  ErrorCodes,
  type InitializeParams,
  type InitializeResult,
  LSPErrorCodes,
  Message,
  type Position,
  ResponseError,
  type TextDocumentIdentifier,
  TextDocuments,
  TextDocumentSyncKind,
  type TextEdit,
  type WorkspaceEdit,
} from "vscode-languageserver/node.js";
import { formatText } from "../../lang/format.js";
import { packageVersion } from "../../support/package.js";
import { errorMessage } from "../../support/user-error.js";
import { Analysis } from "./analysis.js";
import { completionsAt } from "./completion.js";
import { diagnosticsOf } from "./diagnostics.js";
import { hoverAt } from "./hover.js";
import { flatten, outlineSymbols } from "./outline.js";
import { References } from "./references.js";
import { type EditorText, pathOf, Texts } from "./texts.js";

const TYPING_PAUSE_MS = 100;
const OUT_OF_TURN = "polyrun/outOfTurn";

/** An open document at the moment of a request. */
interface View {
  analysis: Analysis;
  text: EditorText;
  texts: Texts;
  /** The request's position, if it has one. */
  offset: number;
}

/** Serves the Language Server Protocol until the client leaves. */
export class LanguageServer {
  private readonly connection: Connection;
  private readonly documents = new TextDocuments(TextDocument);
  private stage: "new" | "serving" | "shut down" = "new";
  private client: ClientCapabilities = {};
  private folders: string[] = [];
  private current: { texts: Texts; analyses: Promise<Map<string, Analysis>> } | null = null;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    input: NodeJS.ReadableStream,
    output: NodeJS.WritableStream,
    private includeDirs: string[],
  ) {
    const messageStrategy = { handleMessage: this.admit.bind(this) };
    this.connection = createConnection(input, output, { messageStrategy });
  }

  listen(): void {
    const { connection, documents } = this;
    connection.onInitialize((params) => this.initialize(params));
    connection.onRequest(OUT_OF_TURN, ({ code, message }: ResponseError) => new ResponseError(code, message));
    connection.onCompletion(this.answer(complete));
    connection.onHover(
      this.answer(({ analysis, offset }) => {
        const value = hoverAt(analysis, offset);
        return value === undefined ? null : { contents: { kind: "markdown" as const, value } };
      }),
    );
    connection.onDefinition(
      this.answer(({ analysis, offset, texts }) => {
        const source = analysis.fileAt(offset);
        const span = analysis.definitionAt(offset) ?? (source && { source, start: 0, end: 0 });
        return span ? texts.locationOf(span) : null;
      }),
    );
    connection.onReferences(
      this.answer(async (view, { context }) =>
        (await this.references(view))?.mentions
          .filter(({ role }) => context.includeDeclaration || role !== "declaration")
          .map(({ span }) => view.texts.locationOf(span)),
      ),
    );
    connection.onPrepareRename(
      this.answer(async (view) => {
        const references = await this.references(view);
        references?.checkRenamable();
        return references && view.text.rangeOf(references.origin);
      }),
    );
    connection.onRenameRequest(this.answer((view, { newName }) => this.rename(view, newName)));
    connection.onDocumentSymbol(
      this.answer(({ analysis, text }) => {
        const symbols = outlineSymbols(analysis, text);
        const takesTree = this.client.textDocument?.documentSymbol?.hierarchicalDocumentSymbolSupport;
        return takesTree ? symbols : flatten(symbols, text.document.uri);
      }),
    );
    connection.onCodeAction(this.answer((view, params) => this.quickFixes(view, params)));
    connection.onDocumentFormatting(this.answer(format));
    connection.onDidChangeWatchedFiles(() => this.changed());
    documents.onDidChangeContent(() => this.changed());
    documents.onDidClose(({ document: { uri } }) => {
      void connection.sendDiagnostics({ uri, diagnostics: [] });
      this.changed();
    });
    documents.listen(connection);
    connection.listen();
  }

  /** Before `initialize` and after `shutdown`, requests get an error and notifications are dropped. */
  private admit(message: Message, handle: (message: Message) => void): void {
    if (Message.isNotification(message) && this.stage !== "serving" && message.method !== "exit") return;
    if (!Message.isRequest(message)) return handle(message);
    if (this.stage !== (message.method === "initialize" ? "new" : "serving")) {
      const params =
        this.stage === "new"
          ? { code: ErrorCodes.ServerNotInitialized, message: "The first request must be initialize." }
          : { code: ErrorCodes.InvalidRequest, message: `The server is already ${this.stage}.` };
      return handle({ ...message, method: OUT_OF_TURN, params } as Message);
    }
    this.stage = message.method === "shutdown" ? "shut down" : "serving";
    handle(message);
  }

  private initialize({
    initializationOptions,
    capabilities,
    workspaceFolders,
    rootUri,
  }: InitializeParams): InitializeResult {
    const given: unknown = initializationOptions?.includeDirs;
    if (Array.isArray(given)) this.includeDirs = [...this.includeDirs, ...given.map(String)];
    this.folders = (workspaceFolders?.map(({ uri }) => uri) ?? (rootUri ? [rootUri] : [])).map(pathOf);
    this.client = capabilities;
    const { rename, codeAction } = capabilities.textDocument ?? {};
    return {
      serverInfo: { name: "polyrun", version: packageVersion() },
      capabilities: {
        textDocumentSync: TextDocumentSyncKind.Incremental,
        completionProvider: { triggerCharacters: [".", '"'] },
        hoverProvider: true,
        definitionProvider: true,
        referencesProvider: true,
        renameProvider: rename?.prepareSupport ? { prepareProvider: true } : true,
        documentSymbolProvider: true,
        codeActionProvider: codeAction?.codeActionLiteralSupport && {
          codeActionKinds: [CodeActionKind.QuickFix],
        },
        documentFormattingProvider: true,
      },
    };
  }

  private analysed(): NonNullable<LanguageServer["current"]> {
    if (this.current) return this.current;
    const texts = new Texts(this.documents);
    return (this.current = { texts, analyses: this.analyse(texts) });
  }

  /** A file that another open file includes is seen as part of that one, where its names have meaning. */
  private async analyse({ openPaths, unsaved }: Texts): Promise<Map<string, Analysis>> {
    // Trouble with one document must not silence the others.
    const tried = openPaths.map((path) =>
      Analysis.of(path, this.includeDirs, unsaved).catch((error) => this.log(error)),
    );
    const all = (await Promise.all(tried)).filter((analysis) => analysis !== undefined);
    const roots = all.filter(({ path }) => !all.some((other) => other.includes(path)));
    return new Map(
      all.map((own) => [own.path, roots.find((root) => root.includes(own.path))?.from(own.path) ?? own]),
    );
  }

  private changed(): void {
    this.current = null;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.publish().catch((error) => this.log(error)), TYPING_PAUSE_MS);
  }

  private async publish(): Promise<void> {
    const current = this.analysed();
    for (const [path, analysis] of await current.analyses) {
      if (this.stage !== "serving" || this.current !== current) return;
      const text = current.texts.of(path);
      const { uri, version } = text.document;
      await this.connection.sendDiagnostics({ uri, version, diagnostics: diagnosticsOf(analysis, text) });
    }
  }

  private log(error: unknown): undefined {
    this.connection.console.error(errorMessage(error));
  }

  private answer<Params extends { textDocument: TextDocumentIdentifier; position?: Position }, Result>(
    handler: (view: View, params: Params) => Result | Promise<Result>,
  ): (params: Params) => Promise<Result | null> {
    return async (params) => {
      const { texts, analyses } = this.analysed();
      const analysis = (await analyses).get(pathOf(params.textDocument.uri));
      if (!analysis) return null;
      const text = texts.of(analysis.path);
      return handler(
        { analysis, text, texts, offset: params.position ? text.offsetAt(params.position) : 0 },
        params,
      );
    };
  }

  private references({ analysis, offset, texts }: View): Promise<References | null> {
    return References.at(analysis, offset, { folders: this.folders, includeDirs: this.includeDirs, texts });
  }

  private async rename(view: View, newText: string): Promise<WorkspaceEdit> {
    const references = await this.references(view);
    if (!references)
      throw new ResponseError(LSPErrorCodes.RequestFailed, "There is no declared variable here.");
    const { texts } = view;
    const edits = [...(await references.rename(newText))].map(([path, spans]): [string, TextEdit[]] => [
      path,
      spans.map((span) => ({ range: texts.of(path).rangeOf(span), newText })),
    ]);
    return this.workspaceEdit(edits, texts);
  }

  /** Those of the lines in the range, so that the cursor need not be on the very word. */
  private quickFixes({ analysis, text, texts }: View, { range, context }: CodeActionParams): CodeAction[] {
    if (
      context.only &&
      !context.only.some((kind) => kind === CodeActionKind.QuickFix || kind === CodeActionKind.Empty)
    )
      return [];
    return diagnosticsOf(analysis, text)
      .filter(
        ({ data, range: own }) =>
          data && own.start.line <= range.end.line && own.end.line >= range.start.line,
      )
      .map((diagnostic) => ({
        title: diagnostic.data!.title,
        kind: CodeActionKind.QuickFix,
        diagnostics: [diagnostic],
        isPreferred: true,
        edit: this.workspaceEdit([[analysis.path, [diagnostic.data!.edit]]], texts),
      }));
  }

  /** With versions, the editor can refuse an edit of a text that has changed since. */
  private workspaceEdit(byPath: [string, TextEdit[]][], texts: Texts): WorkspaceEdit {
    const documentChanges = byPath.map(([path, edits]) => ({
      textDocument: { uri: texts.of(path).document.uri, version: texts.versionOf(path) },
      edits,
    }));
    if (this.client.workspace?.workspaceEdit?.documentChanges) return { documentChanges };
    return {
      changes: Object.fromEntries(
        documentChanges.map(({ textDocument, edits }) => [textDocument.uri, edits]),
      ),
    };
  }
}

function complete(
  { analysis, offset, text: { document } }: View,
  { position }: CompletionParams,
): CompletionItem[] {
  const { items, typed } = completionsAt(analysis, offset);
  const end = document.offsetAt(position);
  const range = { start: document.positionAt(end - typed), end: document.positionAt(end) };
  return items.map((item) => ({ ...item, textEdit: { range, newText: item.label } }));
}

/** A text with a syntax error gets no edit, and no message at each save: its diagnostics already show the place. */
function format({ analysis, text: { document } }: View): TextEdit[] {
  const whole = document.getText();
  // Neovim adds a final line end of its own, unless the edit reaches past the last line.
  const endAt = (offset: number): Position =>
    offset === whole.length && !whole.endsWith("\n")
      ? { line: document.lineCount, character: 0 }
      : document.positionAt(offset);
  return formatText(whole, analysis.path).changes.map(({ start, end, text }) => ({
    range: { start: document.positionAt(start), end: endAt(end) },
    newText: text,
  }));
}

// References and rename. Both reach beyond the open files, as other workloads may include the same file.
import { readdirSync, realpathSync } from "node:fs";
import { basename, dirname, join, sep } from "node:path";
import { LSPErrorCodes, ResponseError } from "vscode-languageserver/node.js";
import { groupBy } from "../../support/lists.js";
import { RESERVED } from "../evaluate/statements.js";
import { isFile, SourceFiles } from "../../lang/files.js";
import { applyChanges } from "../../lang/format.js";
import { scanTokens } from "../../lang/lexer.js";
import { parseFile } from "../../lang/parser.js";
import { describePosition, type Span, spanText } from "../../lang/source.js";
import * as T from "../../lang/tokens.js";
import { packagePath } from "../../support/package.js";
import { Analysis } from "./analysis.js";
import { bindNames, type Mention, placeKey } from "./bindings.js";
import type { Texts } from "./texts.js";

const MOST_FOLDERS = 2000;

export interface Workspace {
  folders: string[];
  includeDirs: string[];
  texts: Texts;
}

interface BoundWorkload {
  analysis: Analysis;
  mentions: Mention[];
}

const bind = (analysis: Analysis): BoundWorkload => ({
  analysis,
  mentions: bindNames(analysis.parse(), analysis.compilation.index!),
});

const refusal = (message: string): ResponseError => new ResponseError(LSPErrorCodes.RequestFailed, message);
const isShipped = (path: string): boolean =>
  (isFile(path) ? realpathSync(path) : path).startsWith(packagePath("workloads") + sep);

export class References {
  private constructor(
    /** The name that was asked about. */
    readonly origin: Span,
    readonly mentions: Mention[],
    private readonly workloads: BoundWorkload[],
    private readonly workspace: Workspace,
  ) {}

  /** Null if no known variable or field is at the offset. */
  static async at(analysis: Analysis, offset: number, workspace: Workspace): Promise<References | null> {
    const origin = bind(analysis).mentions.find(({ span }) => analysis.covers(span, offset))?.span;
    if (!origin) return null;
    const name = spanText(origin);
    const workloads = (await workloadsWith(name, dirname(analysis.path), workspace)).map(bind);
    const named = workloads.flatMap(({ mentions }) =>
      mentions.filter(({ span, symbol }) => symbol !== null && spanText(span) === name),
    );
    // A shared file may use a name that each of its workloads declares, which ties those together.
    const places = new Set([placeKey(origin)]);
    const symbols = new Set<string | null>();
    for (let known = 0; known < places.size + symbols.size;) {
      known = places.size + symbols.size;
      for (const { span, symbol } of named) {
        if (places.has(placeKey(span))) symbols.add(symbol);
        if (symbols.has(symbol)) places.add(placeKey(span));
      }
    }
    const found = new Set(named.filter(({ symbol }) => symbols.has(symbol)));
    if (found.size === 0) return null;
    const involved = workloads.filter(({ mentions }) => mentions.some((mention) => found.has(mention)));
    const distinct = new Map([...found].map((mention) => [placeKey(mention.span), mention]));
    return new References(origin, [...distinct.values()], involved, workspace);
  }

  /** Throws the reason, if the name cannot be changed to any other. */
  checkRenamable(): void {
    const name = spanText(this.origin);
    if (this.mentions.some(({ role }) => role === "field"))
      throw refusal(`${name} is a field. Only a variable can be renamed.`);
    const shipped = this.mentions.find(({ span }) => isShipped(span.source.path!))?.span.source.name;
    if (shipped)
      throw refusal(`${name} cannot be renamed, because polyrun's own file ${basename(shipped)} has it too.`);
    const broken = this.workloads
      .flatMap(({ analysis }) => analysis.compilation.reporter.diagnostics)
      .find(({ code }) => ["syntax", "encoding", "limit", "include-cycle", "unreadable"].includes(code));
    if (broken)
      throw refusal(
        `Correct ${broken.file}:${broken.line} first, as it may hide uses of ${name}: ${broken.message}.`,
      );
  }

  /** The spans to replace, by file. It tries the change, and throws if any name would then mean something else. */
  async rename(newName: string): Promise<Map<string, Span[]>> {
    this.checkRenamable();
    const [token] = scanTokens(newName);
    if (!/^[A-Za-z_]\w*$/.test(newName))
      throw refusal(`"${newName}" is not a name. Use letters, digits and _, and do not start with a digit.`);
    if (token!.tokenType !== T.Name || RESERVED.test(newName))
      throw refusal(`${newName} is a reserved word. Choose another name.`);

    const spans = this.mentions.map(({ span }) => span).sort((a, b) => a.start - b.start);
    const byFile = groupBy(spans, ({ source }) => source.path!);
    const { includeDirs, texts } = this.workspace;
    const renamed = (path: string): string | undefined => {
      const changes = byFile.get(path)?.map((span) => ({ ...span, text: newName }));
      return changes ? applyChanges(changes[0]!.source.text, changes) : texts.unsaved(path);
    };
    for (const before of this.workloads) {
      const after = bind(await Analysis.of(before.analysis.path, includeDirs, renamed));
      const [was, is] = [meanings(before), meanings(after)];
      const changed = before.mentions.find((_, at) => was[at] !== is[at]);
      if (changed)
        throw refusal(
          `${newName} would clash with another name, at ${describePosition(changed.span)}. Choose another name.`,
        );
    }
    return byFile;
  }
}

/** What each name stands for, in a form that does not depend on spelling: the first mention of its symbol. */
function meanings({ mentions }: BoundWorkload): (number | null)[] {
  const first = new Map<string | null, number | null>([[null, null]]);
  return mentions.map(({ symbol }, at) => {
    if (!first.has(symbol)) first.set(symbol, at);
    return first.get(symbol)!;
  });
}

/** The workloads that have a word in any of their files. A file that another includes is no workload by itself. */
async function workloadsWith(word: string, near: string, workspace: Workspace): Promise<Analysis[]> {
  const { folders, includeDirs, texts } = workspace;
  const paths = new Set([...texts.openPaths, ...filesUnder([near, ...folders])]);
  const read = [...paths].flatMap((path) => {
    const files = new SourceFiles(includeDirs, texts.unsaved);
    parseFile(path, files);
    const parts = new Set(files.sources.map((source) => source.path));
    return files.sources.some(({ text }) => text.includes(word)) ? { path, parts } : [];
  });
  const roots = read.filter(
    ({ path, parts }) => !read.some((other) => other.parts.has(path) && !parts.has(other.path)),
  );
  return Promise.all(roots.map(({ path }) => Analysis.of(path, includeDirs, texts.unsaved)));
}

/** The nearest folders come first. */
function filesUnder(tops: string[]): string[] {
  const folders = new Set(tops);
  const files: string[] = [];
  for (const folder of folders) {
    try {
      for (const entry of readdirSync(folder, { withFileTypes: true })) {
        const path = join(folder, entry.name);
        if (entry.isFile() && entry.name.endsWith(".pg")) files.push(path);
        if (entry.isDirectory() && !/^\.|^node_modules$/.test(entry.name) && folders.size < MOST_FOLDERS)
          folders.add(path);
      }
    } catch {
      // A folder that cannot be read holds nothing that could be changed.
    }
  }
  return files;
}

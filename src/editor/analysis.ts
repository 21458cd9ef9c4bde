import type { Compilation } from "../compiler/compilation.js";
import { runCompiler } from "../compiler/compile.js";
import type { EditorIndex } from "../compiler/evaluate/context.js";
import type { Variable } from "../compiler/evaluate/scope.js";
import type { SourceFile, Span } from "../lang/source.js";

/** What compiling a workload showed about one of its files. */
export class Analysis {
  constructor(
    readonly compilation: Compilation,
    readonly path: string,
  ) {}

  static async of(path: string, includeDirs: string[], unsaved: Compilation["unsaved"]): Promise<Analysis> {
    const index: EditorIndex = { names: [], blocks: [] };
    return new Analysis(await runCompiler(path, null, { includeDirs }, { index, unsaved }), path);
  }

  get source(): SourceFile | undefined {
    return this.compilation.files.sources.find(({ path }) => path === this.path);
  }

  includes(path: string): boolean {
    return this.compilation.files.sources.some((source) => source.path === path && source.includedFrom);
  }

  /** The name at an offset, with the last value that it had there. */
  nameAt(offset: number): EditorIndex["names"][number] | undefined {
    return this.compilation.index!.names.findLast(({ span }) => this.covers(span, offset));
  }

  /** The types of the records being edited at an offset, innermost first. */
  recordsAt(offset: number): string[] {
    const inside = (span: Span): boolean =>
      offset > span.start && (offset < span.end || span.source.text[span.end - 1] !== "}");
    const blocks = this.compilation.index!.blocks.filter(
      ({ span }) => this.covers(span, offset) && inside(span),
    );
    return blocks.map(({ type }) => type).reverse();
  }

  /** Those declared above an offset, or in another file. */
  variablesAt(offset: number): Variable[] {
    const variables = this.compilation.context?.variables ?? [];
    return variables.filter(
      ({ declaration: { span } }) => span.source.path !== this.path || span.start < offset,
    );
  }

  /** The file that the `#include` or `table()` at an offset read. */
  fileAt(offset: number): SourceFile | undefined {
    return this.compilation.files.sources.find(
      ({ includedFrom }) => includedFrom && this.covers(includedFrom, offset),
    );
  }

  private covers({ source, start, end }: Span, offset: number): boolean {
    return source.path === this.path && start <= offset && offset <= end;
  }
}

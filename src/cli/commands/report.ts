import { join } from "node:path";
import type { Command } from "commander";
import { GivenFolders, KINDS } from "../../library/result-kinds.js";
import { defaultFolder, saveInNewFolder, savingIn } from "../../report/folder/claim.js";
import type { DerivedFile } from "../../report/folder/derived-files.js";
import { FILES, RESULT_MARKERS } from "../../report/folder/files.js";
import { writeAtomically, type OutputFiles } from "../../report/folder/output-files.js";
import { renderPage } from "../../report/html/page.js";
import { UserError } from "../../support/user-error.js";
import { addExportOptions, outOption, type OutputOptions } from "../flags/output-flags.js";
import { Exports } from "../output/exports.js";
import { printWhereSaved } from "../output/run-output.js";
import { warn } from "../output/terminal.js";

/** What a report is made from. */
const SOURCE_FILES = [FILES.plan, FILES.workload, ...RESULT_MARKERS];

export function define(command: Command): void {
  command
    .description(
      "Show a saved result of any kind, and build its report again, even if the run was killed. Give several folders of runs, peak searches or bake-offs to see them side by side.\nFor a run, it rebuilds result.json, latency.hlog and report.html from the journal.",
    )
    .argument("<DIR...>", "result folders")
    .addOption(outOption("DIR", "write report.html here, and leave the result folders as they are"));
  addExportOptions(command).action(report);
}

function report(paths: string[], flags: OutputOptions, command: Command): void {
  const inputs = paths.flatMap((path) => SOURCE_FILES.map((name) => join(path, name)));
  const exports = new Exports(command, [], inputs);
  const given = new GivenFolders(paths);
  const kind = KINDS.find(({ detect }) => detect(given))!;
  if (flags.junit !== undefined && !kind.exports.junit)
    throw new UserError(
      `--junit writes a verdict, and the result in ${paths[0]} has none`,
      "use --csv or --json for its figures",
    );
  const { shown, folder, files } = kind.load(given);
  exports.show(kind, shown, { gap: false });

  const page = (): string => renderPage(kind.document(shown));
  const path =
    flags.out === undefined && folder !== undefined
      ? rebuild(folder, files?.(warn, flags.force) ?? [[FILES.report, page]], exports.files)
      : saveInNewFolder(flags.out ?? defaultFolder("side-by-side"), { [FILES.report]: page }, exports.files);
  printWhereSaved({ path, hasReport: true }, flags);
}

/** Renews those of the folder's files that may be replaced. Gives the folder. */
function rebuild(folder: string, files: DerivedFile[], outputs: OutputFiles): string {
  const kept: string[] = [];
  savingIn(folder, () => {
    for (const [name, content] of files) {
      const path = join(folder, name);
      if (outputs.mayReplace(path, "result")) writeAtomically(path, content());
      else kept.push(name);
    }
  });
  if (kept.length > 0) {
    warn(
      `These files in ${folder} are kept, because they were edited, copied or saved by an earlier release: ${kept.join(", ")}. To rebuild them, add --force.`,
    );
  }
  return folder;
}

import { accessSync, constants, statSync, writeFileSync } from "node:fs";
import type { Command } from "commander";
import writeFileAtomic from "write-file-atomic";
import { CompileError } from "../../lang/diagnostics.js";
import { readStart } from "../../lang/files.js";
import { formatFile } from "../../lang/format.js";
import { LIMITS } from "../../lang/limits.js";
import { renderDiagnostic } from "../../lang/render.js";
import { fileProblem } from "../../support/file-problem.js";
import { formatBytes, plural } from "../../support/format.js";
import { printable } from "../../support/text.js";
import { helpText, UserError } from "../../support/user-error.js";
import { EXIT } from "../exit-codes.js";
import { printError } from "../output/terminal.js";

export function define(command: Command): void {
  command
    .description(
      "Format .pg files in place. Only white space changes. A file with a syntax error stays as it is, and the exit code is then 2.\nIt indents by four spaces, and breaks code at 120 columns. It keeps comments, line breaks, the encoding and line ends. Included files are formatted only if you name them.",
    )
    .argument("<FILE...>", ".pg files")
    .option("--check", "change nothing, and exit 1 if a file would change")
    .action((files: string[], { check = false }: { check?: boolean }) => {
      for (const file of files) {
        try {
          if (!format(file, check)) continue;
          console.log(`${printable(file)}: ${check ? "would change" : "formatted"}`);
          if (check) process.exitCode ??= EXIT.failed;
        } catch (error) {
          if (!(error instanceof UserError || error instanceof CompileError)) throw error;
          printError(error.message, helpText(error.help));
          process.exitCode = EXIT.usage;
        }
      }
    });
}

/** Whether the file was in need of formatting. */
function format(file: string, onlyCheck: boolean): boolean {
  const bytes = read(file);
  const { formatted, errors } = formatFile(bytes, file);
  for (const error of errors) console.error(`${renderDiagnostic(error)}\n`);
  if (errors.length > 0)
    throw new UserError(`${file} has ${plural(errors.length, "error")}, so it stays as it is`);
  if (formatted.equals(bytes)) return false;
  if (formatted.length > LIMITS.bytes) throw tooLarge(`${file} would be`);
  if (!onlyCheck) replace(file, formatted);
  return true;
}

const tooLarge = (subject: string): UserError =>
  new UserError(
    `${subject} over the size limit of ${formatBytes(LIMITS.bytes)}`,
    "write long lists of addresses as ranges",
  );

function read(file: string): Buffer {
  let found;
  try {
    found = statSync(file);
  } catch (error) {
    throw new UserError(`cannot read ${file}: ${fileProblem(error)}`);
  }
  if (found.isDirectory()) throw new UserError(`${file} is a folder`, "name the .pg files in it");
  if (!found.isFile() || !/\.pg$/i.test(file))
    throw new UserError(`${file} is not a .pg file`, "fmt formats only PGL, in files whose names end in .pg");
  if (found.size > LIMITS.bytes) throw tooLarge(`${file} is`);
  return readStart(file, LIMITS.bytes);
}

function replace(file: string, bytes: Buffer): void {
  try {
    // A rename would replace even a read-only file.
    accessSync(file, constants.W_OK);
    // The library's own write is one system call, which a full disk cuts short with no error.
    writeFileAtomic.sync(file, "", { tmpfileCreated: (draft) => writeFileSync(draft, bytes) });
  } catch (error) {
    throw new UserError(`cannot write ${file}: ${fileProblem(error)}`, "the file is as it was");
  }
}

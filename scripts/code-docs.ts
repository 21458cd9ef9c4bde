// The reference of codes. Warnings are read from the source of their catalogue, with their comments.
import { readdirSync, readFileSync } from "node:fs";
import ts from "typescript";
import { EXIT, EXIT_MEANINGS } from "../src/cli/exit-codes.js";
import { ERROR_CODES, WARNING_CODES } from "../src/lang/codes.js";
import { ERRORS, UNSENT, VIOLATIONS } from "../src/results/codes.js";
import { METRICS } from "../src/results/metrics.js";
import { code, page, table } from "./markdown.js";
import { entriesIn, notesFrom } from "./table-source.js";

const FOLDER = "src/support/warnings";
const GAP = "…";

const SERIES = "A series";
const MORE_EXITS = [
  [SERIES, "1", "A cache did not answer again after a run, or a figure of `--fail-if-worse` is worse."],
  [SERIES, "2", "The cache or `--before-each` failed before any load."],
  [
    SERIES,
    "3",
    "A round stayed invalid, `--before-each` failed, a run could not start or be saved, or a figure of `--fail-if-worse` could not be measured.",
  ],
  ["`drill`", "0", "Drills may be degraded, and those that you did not name may be skipped."],
  ["`drill`", "1", "A drill is broken, or is degraded with `--strict`."],
  ["`drill`", "2", "A cache cannot be reached."],
  [
    "`drill`",
    "3",
    "A drill that you named was skipped, or all were. Or polyrun stalled or could not keep up.",
  ],
  ["`drill`", "130", "The drills that had ended are saved."],
  ["`fmt --check`", "1", "A file would change."],
];

/** An entry's sentence, with gaps for its facts. Of two wordings it has the first, and an optional part is left out. */
function outline(node: ts.Node): string {
  if (ts.isStringLiteralLike(node)) return node.text;
  if (ts.isParenthesizedExpression(node)) return outline(node.expression);
  if (ts.isTemplateExpression(node))
    return node.templateSpans.reduce(
      (text, span) => text + outline(span.expression) + span.literal.text,
      node.head.text,
    );
  if (ts.isBinaryExpression(node) && node.operatorToken.kind === ts.SyntaxKind.PlusToken)
    return outline(node.left) + outline(node.right);
  if (ts.isConditionalExpression(node)) return outline(node.whenFalse) && outline(node.whenTrue);
  if (!ts.isCallExpression(node) || node.expression.getText() !== "plural") return GAP;
  const [, one, many] = node.arguments.map(outline);
  return one === GAP ? GAP : `${GAP} ${many ?? `${one}s`}`;
}

/** The file's first line is the title. */
function sectionOf(file: string): string {
  const path = `${FOLDER}/${file}`;
  const rows = entriesIn(path).flatMap(({ name, value, note }) =>
    ts.isArrowFunction(value) ? [[code(name), `${outline(value.body)}${note && ` (${note})`}`]] : [],
  );
  return `### ${/^\/\/ (.*)/.exec(readFileSync(path, "utf8"))![1]}\n\n${table(["Code", "Warning"], rows)}`;
}

const withNote = notesFrom("src/results/codes.ts");

function codeTable(codes: Record<string, string>): string {
  const rows = Object.entries(codes).map(([name, meaning]) => {
    const counts = METRICS.filter(({ wrongCodes }) => wrongCodes?.some((wrong) => wrong === name));
    return [code(name), withNote(name, meaning), counts.map((one) => code(one.name)).join(", ")];
  });
  return table(["Code", "Meaning", "Also counted in"], rows);
}

export function codesPage(): string {
  const subjects = readdirSync(FOLDER).filter((name) => name !== "warning.ts");
  const exits = Object.entries(EXIT).map(([name, exit]) => [
    `${exit}`,
    EXIT_MEANINGS[name as keyof typeof EXIT],
  ]);
  const opening =
    "Look up a code that polyrun printed or saved. The wording of a message may change, so let a script test its code.";
  return page("Codes", "the tables of codes in src", opening, {
    "Exit codes": `${table(["Exit", "Meaning"], exits)}

[Results](results.md#verdicts) explains the verdicts. If the disk fills during a run, the run goes on and prints its summary, and then exits 3 whatever the verdict. A series or a set of drills stops after that run. A full standard output also gives 3. A reader that closes its pipe early, as \`head\` does, changes neither the run nor its exit code.

Some commands have more causes.

${table(["Command", "Exit", "Cause"], MORE_EXITS)}`,
    Errors: `An error is a request that got no valid reply. [Results](results.md#why-a-run-fails) says when errors fail a run. In \`result.json\`, \`examples\` keeps the first few of each error and violation, with their headers. \`outages\` lists the stretches of at least 0.5 s in which three or more requests fell due and all failed.

${codeTable(ERRORS)}`,
    Violations: `A violation is an intact reply that a cache should not have given. \`cached-private\` fails the run. A site's owner may choose the others, so they only give a warning. The threshold \`total.violations<=0\` forbids them too.

${codeTable(VIOLATIONS)}`,
    "Unsent requests": `These are polyrun's own limits, and never count against the cache.

${codeTable(UNSENT)}`,
    Warnings: `In a result, \`warnings\` holds the sentences, and \`warningCodes\` holds a code for each, in the same order.

\`\`\`sh
jq -e '.warningCodes | index("low-hit-ratio") | not' result.json
\`\`\`

Results of 0.1.0 and 0.2.0 have no codes. When polyrun opens one, a sentence that it cannot work out again from the figures gets the code \`uncoded\`, unless it tells of a brief overload.

In the tables, ${GAP} stands for a name or a number.

${subjects.sort().map(sectionOf).join("\n\n")}`,
    "Workload errors": `A workload with one of these does not run, and \`polyrun check\` exits 2.

\`check --json\` prints \`{ format, ok, diagnostics }\`. Each diagnostic has \`severity\`, \`code\`, \`message\`, \`help\`, \`file\`, \`line\`, \`column\`, \`endLine\`, \`endColumn\`, \`sourceLine\` and \`includedFrom\`. If the help suggests another word, \`fix\` has its \`text\`, and the \`line\`, \`column\` and \`endColumn\` that it replaces. Lines and columns count from 1, and the end is exclusive.

${codeTable(ERROR_CODES)}`,
    "Workload warnings": `With only these, \`polyrun check\` exits 0.

${codeTable(WARNING_CODES)}`,
  });
}

// The reference of codes. Warnings are read from the source of their catalogue.
import { readdirSync, readFileSync } from "node:fs";
import ts from "typescript";
import { EXIT, EXIT_MEANINGS } from "../src/cli/exit-codes.js";
import { ERROR_CODES, WARNING_CODES } from "../src/lang/codes.js";
import { ERRORS, UNSENT, VIOLATIONS } from "../src/results/codes.js";
import { METRICS } from "../src/results/metrics.js";
import { code, page, table } from "./markdown.js";

const FOLDER = "src/support/warnings";
const GAP = "…";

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

/** The file's first line is the title, and its exported object holds the entries. */
function sectionOf(name: string): string {
  const text = readFileSync(`${FOLDER}/${name}`, "utf8");
  const { statements } = ts.createSourceFile(name, text, ts.ScriptTarget.Latest, true);
  const exported = statements.filter(ts.isVariableStatement).find(({ modifiers }) => modifiers)!;
  const { properties } = exported.declarationList.declarations[0]!.initializer as ts.ObjectLiteralExpression;
  const rows = properties
    .filter(ts.isPropertyAssignment)
    .map(({ name, initializer }) => [
      code((name as ts.StringLiteral).text),
      outline((initializer as ts.ArrowFunction).body),
    ]);
  return `### ${text.slice(3, text.indexOf("\n"))}\n\n${table(["Code", "Warning"], rows)}`;
}

function codeTable(codes: Record<string, string>): string {
  const rows = Object.entries(codes).map(([name, meaning]) => {
    const counts = METRICS.filter(({ wrongCodes }) => wrongCodes?.some((wrong) => wrong === name));
    return [code(name), meaning, counts.map((one) => code(one.name)).join(", ")];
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
    "Exit codes": table(["Exit", "Meaning"], exits),
    Errors: `An error is a request that got no valid reply. [Results](results.md) says when errors fail a run.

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

${codeTable(ERROR_CODES)}`,
    "Workload warnings": `With only these, \`polyrun check\` exits 0.

${codeTable(WARNING_CODES)}`,
  });
}

import type { Reporter } from "../../lang/diagnostics.js";
import { isSavedPlan, type SourceFiles } from "../../lang/files.js";
import { LIMITS } from "../../lang/limits.js";
import type { SourceFile, Span } from "../../lang/source.js";
import type { Program } from "../../lang/syntax.js";
import type { Plan } from "../../plan/plan.js";
import { errorMessage } from "../../support/user-error.js";
import { inDocumentSyntax } from "./advice.js";
import { jsonTree } from "./json-tree.js";
import type { Fault } from "./schema-errors.js";
import { toProgram } from "./to-program.js";
import { descend, leafNode, pointAt, type DocumentNode } from "./tree.js";
import { planFaults } from "./validate-plan.js";
import { yamlTree } from "./yaml-tree.js";

export type CompilerInput = { kind: "program"; program: Program } | { kind: "plan"; plan: Plan };

/** Reads JSON or YAML: a saved plan if it has a `format`, and otherwise a workload. */
export async function readDocument(
  source: SourceFile,
  files: SourceFiles,
  reporter: Reporter,
): Promise<CompilerInput | null> {
  if (source.text.length > LIMITS.yamlBytes && isSavedPlan(source.text))
    return readLargePlan(source, reporter);
  const tree = /\.ya?ml$/i.test(source.name) ? await yamlTree(source, reporter) : jsonTree(source, reporter);
  if (!tree) return null;
  if (tree.children.has("verdict")) return refuseResult(pointAt(tree), reporter);
  if (tree.children.has("format")) return readPlan(tree, reporter);
  source.rewordAdvice = inDocumentSyntax;
  const program = toProgram(tree, files, reporter);
  return program && { kind: "program", program };
}

/** A tree with the place of every value would be too slow, so its messages name a path and point at its start. */
function readLargePlan(source: SourceFile, reporter: Reporter): CompilerInput | null {
  const start = { source, start: 0, end: 1 };
  let value: object;
  try {
    value = JSON.parse(source.text) as object;
  } catch (error) {
    reporter.error("syntax", start, `this is not JSON: ${errorMessage(error)}`, "save the plan again");
    return null;
  }
  return "verdict" in value ? refuseResult(start, reporter) : readPlan(leafNode(value, start), reporter);
}

function refuseResult(span: Span, reporter: Reporter): null {
  reporter.error(
    "schema",
    span,
    "this is a result, not a workload",
    "to run it again, use the plan.json beside it",
  );
  return null;
}

function readPlan(tree: DocumentNode, reporter: Reporter): CompilerInput | null {
  const plan = { ...(tree.value as Plan & { $schema?: string }) };
  delete plan.$schema;
  report(planFaults(plan), tree, reporter);
  if (reporter.errors > 0) return null;
  plan.unsupported.forEach(({ field, reason }, at) => {
    const span = pointAt(descend(tree, ["unsupported", String(at), "field"]));
    reporter.warn("unsupported", span, `polyrun does not act on ${field}: ${reason}`);
  });
  for (const list of ["robots", "servers", "contents"] as const) {
    plan[list].forEach((owner, at) => {
      const lacksLogin = "credentials" in owner && owner.credentials.some((login) => !login.includes(":"));
      if (!lacksLogin && owner.headers.every(({ value }) => value !== "***")) return;
      const span = pointAt(descend(tree, [list, String(at), lacksLogin ? "credentials" : "headers"]));
      reporter.error(
        "bad-value",
        span,
        "this plan was saved without its secrets",
        "put them back in place of ***, or run the workload itself",
      );
    });
  }
  return reporter.errors > 0 ? null : { kind: "plan", plan };
}

function report(faults: Fault[], tree: DocumentNode, reporter: Reporter): void {
  const reported = new Set<DocumentNode>();
  for (const { path, message, help, inName, keyword } of faults) {
    const node = descend(tree, path);
    if (reported.has(node) && keyword !== "required") continue;
    reported.add(node);
    reporter.error("schema", (inName && node.key) || pointAt(node), message, help);
  }
}

// Phases, robots and params that a workload declares, and that then take no part in it.
import { isBundledInclude } from "../../lang/files.js";
import type { Context } from "../evaluate/context.js";
import type { Variable } from "../evaluate/scope.js";
import { flagName } from "../params.js";

const PASSED_TO: Partial<Record<string, string>> = {
  Phase: "schedule",
  Robot: "use",
  Server: "use",
  AddrMap: "use",
  Drill: "use",
};

export function checkUnused(context: Context): void {
  for (const variable of context.variables) {
    if (variable.declaration.param) checkParam(variable, context);
    else checkRecord(variable, context);
  }
}

function checkRecord(variable: Variable, { reporter, skippedNames }: Context): void {
  const { type, path, wasCopied, declaration } = variable;
  const call = PASSED_TO[type];
  const { span } = declaration.name;
  // An include may offer more than one workload needs.
  if (!call || wasCopied || skippedNames.has(path) || span.source.includedFrom) return;
  reporter.warn(
    "unused",
    span,
    `${type} ${path} is never passed to ${call}(), so it takes no part in the run`,
    `add it to ${call}(), or remove it`,
  );
}

function checkParam(
  param: Variable,
  { reporter, variables, heededParams, skippedNames, requiredParams, pins }: Context,
): void {
  if (heededParams.has(param)) return;
  const { path, declaration } = param;
  const pin = param.pins[0];
  const flag = pins.find((candidate) => candidate.path === path)?.flag ?? flagName(path);
  const mayMatter = variables.some(({ path: name, inputs }) => inputs.has(param) && skippedNames.has(name));
  const help = `use ${path} in a record that is passed to use() or schedule(), or remove the param`;
  if (mayMatter || requiredParams.has(param)) {
    if (pin)
      reporter.warn(
        "no-effect",
        pin.span,
        `${flag} has no effect with the other settings of this run`,
        "leave it out",
      );
  } else if (pin) {
    reporter.error(
      "unused-param",
      declaration.name.span,
      `${flag} would change nothing, because nothing in the run reads the param ${path}`,
      help,
    );
  } else if (!isBundledInclude(declaration.span.source)) {
    reporter.warn("unused", declaration.name.span, `nothing in the run reads the param ${path}`, help);
  }
}

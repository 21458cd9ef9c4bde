// Polygraph's *-guts.pg files call use() themselves, but a file written for the bundled ones may edit S and R
// and then call use(). use_by_default() lets one include serve both kinds of file.
import type { Context } from "./context.js";

const AGENTS = ["Server", "Robot"];

/** Puts the records of `use_by_default()` in use, unless the workload has chosen its own agents. */
export function settleDefaultUses({ workload, reporter }: Context): void {
  const { used, usedByDefault } = workload;
  const left = usedByDefault.filter(({ variable }) => !variable?.usedBy);
  if (AGENTS.every((type) => used.some(({ record }) => record.type === type))) {
    const agents = usedByDefault.filter(({ record }) => AGENTS.includes(record.type));
    // A file that passes one of them to use() has shown that it does not count on the include to do so.
    if (agents.length === 0 || !agents.every((agent) => left.includes(agent))) return;
    const names = agents.map(({ name }) => name).join(", ");
    return reporter.warn(
      "no-effect",
      used.findLast(({ record }) => AGENTS.includes(record.type))!.span,
      `the workload uses a server and a robot of its own, so those of the include (${names}) are left out`,
      `to run them too, as Polygraph would, add: use(${names});`,
    );
  }
  workload.used = [...left, ...used];
  for (const { variable, record, span } of left) {
    if (!variable) continue;
    variable.usedBy = "use_by_default";
    if (variable.get() === record) continue;
    reporter.warn(
      "edited-after-use",
      variable.changedAt ?? span,
      `${variable.path} changes after use_by_default() took a copy of it, so the change has no effect`,
      `to run it as changed, add below: use(${variable.path});`,
    );
  }
}

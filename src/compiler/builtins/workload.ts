import { CompilationStopped, CompileError } from "../../lang/diagnostics.js";
import { describePosition, spanText } from "../../lang/source.js";
import { sumOf } from "../../support/statistics.js";
import type { UsedRecord } from "../evaluate/context.js";
import { forAllHosts } from "../evaluate/per-host.js";
import { describeValue, display } from "../evaluate/show.js";
import { leaves, NOTHING, typeOf, type Value } from "../evaluate/values.js";
import { flagName } from "../params.js";
import type { Builtin, BuiltinCall } from "./builtin.js";

export const USABLE = [
  "Robot",
  "Server",
  "Proxy",
  "AddrMap",
  "Bench",
  "SslWrap",
  "NetPipe",
  "MembershipMap",
  "Drill",
];
export const SCHEDULABLE = ["Phase", "StatsSample"];

function collect({ name, args, context }: BuiltinCall, types: string[], into: UsedRecord[]): Value {
  for (const { value, span, variable } of args) {
    if (variable && into !== context.workload.usedByDefault) variable.usedBy = name;
    if (value.kind === "list") context.spend(value.leaves * 20);
    for (const record of value.kind === "list" ? leaves(value) : [value]) {
      if (record.kind === "record" && types.includes(record.type)) {
        into.push({ record, name: spanText(span), span, variable });
      } else if (record.kind !== "invalid") {
        const other = USABLE.includes(typeOf(record))
          ? "use"
          : SCHEDULABLE.includes(typeOf(record))
            ? "schedule"
            : null;
        const help = other ? `pass it to ${other}()` : `it takes ${types.join(", ")}`;
        context.reporter.error("type", span, `${name}() cannot take ${describeValue(record)}`, help);
      }
    }
  }
  return NOTHING;
}

function limitWorkingSet(
  { context: { workload }, span }: BuiltinCall,
  kind: "length" | "cap",
  value: number,
): Value {
  const earlier = workload.workingSet;
  if (earlier && earlier.kind !== kind) {
    const message = `working_set_${earlier.kind}() already limits the working set, at ${describePosition(earlier.span)}`;
    throw new CompileError("conflict", message, "keep one of the two");
  }
  workload.workingSet = { kind, value, span };
  return NOTHING;
}

function requirement(call: BuiltinCall): Value {
  const message = call.string(1);
  call.context.heedInputs(call.context.requiredParams);
  if (call.as<"bool">(0, "bool").value) return NOTHING;
  const { reporter, inputs } = call.context;
  const flags = [...inputs].map((input) => `${flagName(input.path)} is ${display(input.get())}`);
  const errors = reporter.errors;
  reporter.error(
    "requirement",
    call.args[0]!.span,
    flags.length > 0 ? `${message} (${flags.join(", ")})` : message,
  );
  // What follows may rely on the condition.
  if (reporter.errors > errors) throw new CompilationStopped();
  return NOTHING;
}

/** Calls that shape the plan, and give no value. */
export const WORKLOAD_BUILTINS: Record<string, Builtin> = {
  use: {
    parameters: ["record..."],
    doc: "Puts copies of robots, servers, proxies and address maps into the run.",
    run: (call) => collect(call, USABLE, call.context.workload.used),
  },
  use_by_default: {
    parameters: ["record..."],
    doc: "Like use(), but it does nothing if the workload passes both a server and a robot to use().",
    extension: true,
    run: (call) => collect(call, USABLE, call.context.workload.usedByDefault),
  },
  schedule: {
    parameters: ["phase..."],
    doc: "Appends copies of phases and stats samples. With none, the run has one endless phase, dflt.",
    run: (call) => collect(call, SCHEDULABLE, call.context.workload.scheduled),
  },
  working_set_length: {
    parameters: ["time"],
    doc: "Freezes the size of the working set this long after the start.",
    run: (call) => limitWorkingSet(call, "length", call.number(0, "time", 0)),
  },
  working_set_cap: {
    parameters: ["objects"],
    doc: "Freezes the size of the working set after this many new cachable objects.",
    run(call) {
      call.number(0, "float", 0);
      const { value } = call.as<"number">(0, "float", forAllHosts(call.value(0)));
      return limitWorkingSet(call, "cap", Math.floor(value));
    },
  },
  error_budget: {
    parameters: ["share"],
    doc: "The most failed requests allowed for each valid reply. If it is not set, it is 3%. It excuses no wrong reply.",
    extension: true,
    run(call) {
      const share = call.number(0, "float", 0);
      if (share > 1) call.refuse(0, "an error budget is at most 100%", `write ${share}%`);
      if (share === 1 && typeOf(call.value(0)) === "int") {
        const message = "an error budget of 1 is 100%: it allows one failed request for each valid reply";
        call.context.reporter.warn(
          "bare-share",
          call.args[0]!.span,
          message,
          "write 1%, or 100% if you mean it",
        );
      }
      call.context.workload.errorBudget = share;
      return NOTHING;
    },
  },
  threshold: {
    parameters: ["text"],
    doc: 'A condition that the result must meet, such as "top2.p99<400ms".',
    extension: true,
    run(call) {
      call.context.workload.thresholds.push({ text: call.string(0), span: call.args[0]!.span });
      return NOTHING;
    },
  },
  require: {
    parameters: ["condition", "message"],
    doc: "Refuses the workload unless the condition holds, naming the flags involved.",
    extension: true,
    run: requirement,
  },
  print: {
    parameters: ["value..."],
    doc: "Writes its arguments to standard error, with nothing between them.",
    run({ args, context }) {
      const line = args.map(({ value }) => display(value).slice(0, 10_000));
      context.spend(sumOf(line, (part) => part.length));
      context.printed.push(line.join(""));
      return NOTHING;
    },
  },
  note_substitutes: {
    parameters: ["addresses..."],
    doc: "Groups interchangeable addresses. polyrun does not act on it.",
    run(call) {
      call.args.forEach((_, at) => call.items(at, "addr"));
      const reason = "only Robot.minimize_new_conn would use it";
      call.context.unsupported({ field: "note_substitutes()", reason, changesTraffic: false }, call.span);
      return NOTHING;
    },
  },
};

const inScripts = (...parameters: string[]): Builtin => ({
  parameters,
  doc: "For phase scripts, which are checked but not run.",
});

export const SCRIPT_BUILTINS: Record<string, Builtin> = {
  ...Object.fromEntries(
    ["Load", "Populus"].flatMap((factor) => [
      [`current${factor}Factor`, inScripts()],
      [`set${factor}FactorTo`, inScripts("factor")],
      [`change${factor}FactorBy`, inScripts("delta")],
    ]),
  ),
  currentSample: inScripts(),
  currentPhase: inScripts(),
  setSamplingGoalTo: inScripts("goal"),
  reachedPositiveGoal: inScripts("reason?"),
  printV: inScripts("level", "value..."),
};

import { CompileError } from "../../lang/diagnostics.js";
import type { Span } from "../../lang/source.js";
import { ADVISED_CACHES, fillMetrics, type Advice } from "../../plan/drill.js";
import type { Criterion, DrillPlan } from "../../plan/plan.js";
import { isWholeTime, parseMetric, parseThreshold } from "../../results/thresholds.js";
import { UserError } from "../../support/user-error.js";
import type { Fields } from "./fields.js";

const FIGURE = /^(?:([A-Za-z]\w*(?:\.[A-Za-z]\w*)?)\s*=\s*)?(.+)$/s;

/** Every metric is read here, so that a misspelt one is reported before any load. */
export function lowerDrill(drill: Fields<"Drill">, phaseNames: string[]): DrillPlan {
  const sentence = (text: string | null, span: Span): string => {
    fillMetrics(text ?? "", (metric) =>
      at(span, () => parseMetric(metric, phaseNames, `{${metric}}`).metric.name),
    );
    return text ?? "";
  };
  const figures = drill.strings("figures").map((text) => {
    const [, name, metric = ""] = FIGURE.exec(text.trim()) ?? [];
    const whole = isWholeTime(metric);
    at(drill.span("figures"), () =>
      parseMetric(whole ? `${metric}.max` : metric, phaseNames, `figure "${text}"`),
    );
    // A dot in a name would nest it, so p99.99 is called p99_99.
    const last = metric
      .replace(/(?<=\bp\d+)\.(?=\d+$)/, "_")
      .split(".")
      .at(-1)!;
    return { name: name ?? last + (whole ? "Ms" : ""), metric };
  });
  const clash = figures.find((one) =>
    figures.some((other) => other !== one && `${other.name}.`.startsWith(`${one.name}.`)),
  );
  if (clash) {
    const help = `name one of them, as in "other=${clash.metric}"`;
    throw drill.mistake("figures", `two figures are called ${clash.name}`, help, "conflict");
  }
  const criteria = drill.children("criteria").map((criterion): Criterion => {
    const condition = criterion.string("condition")!;
    at(criterion.span("condition"), () => parseThreshold(condition, phaseNames));
    const given = criterion.string("given");
    if (given !== null) at(criterion.span("given"), () => parseThreshold(given, phaseNames));
    return {
      condition,
      given,
      cause: criterion.string("cause"),
      repeatable: criterion.bool("repeatable"),
      otherwise: criterion.string("otherwise") as Criterion["otherwise"],
      reason: sentence(criterion.string("reason"), criterion.span("reason")),
      advice: (Object.keys(ADVISED_CACHES) as Advice["cache"][]).flatMap((cache) => {
        const setting = criterion.child("advice").string(cache);
        return setting === null ? [] : { cache, setting };
      }),
    };
  });
  return { summary: sentence(drill.string("summary"), drill.span("summary")), figures, criteria };
}

function at<T>(span: Span, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof UserError
      ? new CompileError("bad-threshold", error.message, error.advice, span)
      : error;
  }
}

// The mistakes that show in the text of one value, as patterns for the workload schema.
// A value may be any PGL expression, so each rule describes a sure mistake, and all else passes.
import type { SchemaObject } from "ajv";
import { DISTRIBUTION_BUILTINS } from "../src/compiler/builtins/distributions.js";
import { BUILTINS, signatureOf } from "../src/compiler/builtins/table.js";
import type { Expected } from "../src/compiler/documents/forms.js";
import { drawnType, hasUnit } from "../src/compiler/evaluate/coerce.js";
import { ADDRESS } from "../src/compiler/evaluate/quoted-literals.js";
import { SYNONYMS } from "../src/compiler/fields/suggestions.js";
import { exampleOf, nounFor } from "../src/compiler/fields/table.js";
import { STATISTICS } from "../src/results/latency.js";
import { SIZE_UNITS, TIME_UNITS } from "../src/support/quantity.js";

const re = String.raw;
export const oneOf = (words: Iterable<string>): string => `(?:${[...words].join("|")})`;

/** A string must not match `mistake` from its start. Editors show the message. */
export const never = (mistake: string, message: string): SchemaObject => ({
  pattern: `^(?!${mistake})`,
  patternErrorMessage: message,
});

/** Editors show no message of ours for `not` or `maximum`, but they do for a type. */
const refuse = (mistake: SchemaObject, message: string): SchemaObject => ({
  if: mistake,
  then: { type: "null", errorMessage: message },
});

const NUMBER = re`(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+|(?![eE][+-]?\d))`;
const TIME = oneOf(Object.keys(TIME_UNITS));
const SIZE = oneOf(Object.keys(SIZE_UNITS));
const PER_TIME = re`\s*/\s*(?:${NUMBER})?${TIME}`;
const LITERALS: Record<string, string> = {
  float: `${NUMBER}%?`,
  time: NUMBER + TIME,
  size: NUMBER + SIZE,
  rate: NUMBER + PER_TIME,
  bwidth: NUMBER + SIZE + PER_TIME,
};
/** Whatever comes before the start of a word or a number. */
const ANYWHERE = re`(?:.*[^\w.])?`;
const ARGUMENT = re`\s*[^\s,()[\]][^,()[\]]*`;
const whole = (pattern: string): string => re`\s*${pattern}\s*$`;
const callOf = (names: string[]): string => whole(re`${oneOf(names)}\s*\([^()]*\)`);

const FAMILIES = Object.keys(DISTRIBUTION_BUILTINS).filter((name) => name !== "table");
const POPULARITIES = FAMILIES.filter((name) => name.startsWith("pop"));
const DISTRIBUTIONS = FAMILIES.filter((name) => !name.startsWith("pop"));

/** Strings, comments and patterns can hold any text, so no rule judges a value that has one. */
export const unlessQuoted = (rules: SchemaObject[]): SchemaObject => ({
  if: { type: "string", pattern: re`["']|/[/*]|=[~=][/@]` },
  else: { allOf: rules },
});

/** Mistakes in PGL of any type. */
export function expressionRules(): SchemaObject[] {
  const others = Object.entries(SYNONYMS.functions!).filter(([, ours]) => BUILTINS.has(ours));
  const known = [...BUILTINS.keys(), ...others.flatMap(([words]) => words.split(" "))];
  return [
    never(
      re`${ANYWHERE}${NUMBER}(?!(?:${TIME}|${SIZE})\b)[A-Za-z_µ]`,
      `Unknown unit. Times are in ${Object.keys(TIME_UNITS).join(", ")}. Sizes are in Byte, KB, MB, GB, TB, or for bits Kb, Mb, Gb. A rate is written 100/sec.`,
    ),
    never(re`.*[\w)]\s+\w|.*\s%\s*$`, "Remove the space: a unit touches its number, as in 5min, 4KB or 80%."),
    never(re`[^([]*,`, "Write a number with a decimal point and no commas. A list goes in square brackets."),
    never(
      re`.*\([^)]*$|[^(]*\)`,
      'A parenthesis has no partner. Inside { } or [ ], YAML ends a value at a comma, so put the call in quotes: "norm(50ms, 10ms)".',
    ),
    never(
      re`\s*$|.*[;#$@~{}]|.*[-+*/^]\s*$|[^[]*:|.*[^=!<>]=[^=]`,
      "This is not a value or a calculation. Write one such as 5min, exp(4KB) or peak / 10.",
    ),
    never(
      re`${ANYWHERE}(?!${oneOf(known)}\s*\()[A-Za-z_]\w*\s*\(`,
      `Unknown function. The distributions are ${DISTRIBUTIONS.map(signatureOf).join(", ")}. Popularity is ${POPULARITIES.map(signatureOf).join(", ")}.`,
    ),
    ...others.map(([words, ours]) =>
      never(re`${ANYWHERE}${oneOf(words.split(" "))}\s*\(`, `Unknown function. Write ${signatureOf(ours)}.`),
    ),
    ...FAMILIES.map((name) => {
      const { parameters, doc } = DISTRIBUTION_BUILTINS[name]!;
      const right = parameters.map(() => ARGUMENT).join(",") || re`\s*`;
      return never(
        re`${ANYWHERE}${name}\s*\((?!${right}\))[^()[\]]*\)`,
        `Wrong number of arguments. Write ${signatureOf(name)}. ${doc}`,
      );
    }),
    never(
      re`${ANYWHERE}zipf\s*\(\s*(?:0+|\d{0,9}\.\d{0,5}[1-9]\d*)\s*\)`,
      "zipf(n) draws a count from 1 to a whole number n. For popularity, write popZipf(0.8) as pop_distr, or give the robot catalog: { objects: 10000, zipf: 0.8 }.",
    ),
    never(
      re`${ANYWHERE}popZipf\s*\(\s*(?:[0.]+|-${NUMBER}|${LITERALS.time}|${LITERALS.size})\s*\)`,
      "popZipf() needs a plain number above 0, such as 0.8. For no skew, write popUnif().",
    ),
    never(re`${ANYWHERE}(?:exp|logn)\s*\(\s*-[1-9][\d.]*[A-Za-z]*\s*[,)]`, "A mean cannot be negative."),
  ];
}

/** Literals of every type but `type`. */
function foreignLiteral(type: string): string {
  const own = type === "int" || type === "bool" ? "float" : type;
  return `-?${oneOf(Object.entries(LITERALS).flatMap(([name, literal]) => (name === own ? [] : [literal])))}`;
}

export function expectation(type: string): string {
  const of = drawnType(type);
  const example = (name: string): string => exampleOf({ type: name })!;
  if (!of)
    return `Expected ${nounFor(type)}${hasUnit(type) ? " with its unit" : ""}, such as ${example(type)}.`;
  return `${expectation(of).slice(0, -1)}, or a distribution such as ${example(type)}.`;
}

/** Mistakes in a value of this type. The whole number 0 fits every type. */
export function typeRules(type: string): SchemaObject[] {
  const of = drawnType(type);
  const message = expectation(type);
  if (type === "pop_distr") {
    const advice = `Expected a popularity model: ${POPULARITIES.map(signatureOf).join(", ")}.`;
    return [never(`${whole(foreignLiteral(type))}|${callOf(DISTRIBUTIONS)}`, advice)];
  }
  const foreign = foreignLiteral(of ?? type);
  const mistakes = [whole(re`(?!-?0+\s*$)${foreign}`), callOf(of ? POPULARITIES : FAMILIES)];
  if (type !== "bool") mistakes.push(whole("(?:true|false|yes|no|on|off)"));
  if (type === "int" || type === "bool") mistakes.push(whole(re`-?(?:\d*\.\d+%?|\d+%)`));
  if (of) {
    // The first argument gives the type, so only a later one may be a bare 0. Pareto's shape comes before them.
    const open = re`\s*(?:(?:lmt|now|nmt)\s*\+\s*)?(?:${oneOf(DISTRIBUTIONS.filter((name) => name !== "pareto"))}\s*\(|pareto\s*\(${ARGUMENT},)`;
    const wrong = re`\s*${foreign}\s*(?:,[^()]*)?\)\s*$`;
    mistakes.push(re`${open}(?:${ARGUMENT},(?!\s*-?0+\s*[,)]))?${wrong}`);
  }
  const rules = [never(mistakes.join("|"), message)];
  if (hasUnit(of ?? type)) rules.push(refuse({ type: "number", not: { minimum: 0, maximum: 0 } }, message));
  return rules;
}

/** Mistakes against the bounds of one field, each under a name, as many fields share them. */
export function boundRules({
  type,
  min = 0,
  max,
  positive,
  countsFrom,
}: Expected): Record<string, SchemaObject[]> {
  const rules: Record<string, SchemaObject[]> = {};
  const both = (text: string, number: SchemaObject, message: string): SchemaObject[] => [
    never(whole(text), message),
    refuse({ type: "number", ...number }, message),
  ];
  if (max === 1) {
    const fraction = re`\.\d{0,5}[1-9]\d*`;
    const percent = re`(?:100${fraction}|(?:10[1-9]|1[1-9]\d|[2-9]\d\d|[1-9]\d{3,})(?:\.\d*)?)%`;
    rules.at_most_all = both(
      re`(?:${percent}|1${fraction}|(?:[2-9]|[1-9]\d+)(?:\.\d*)?)`,
      { exclusiveMinimum: 1 },
      "A share is at most 100%. Write it as 80% or as 0.8.",
    );
  }
  if (min >= 0) {
    const negative = re`-(?:(?:[1-9][\d.]*|0?\.\d{0,5}[1-9]\d*(?![\dA-Za-z]))(?:%|${SIZE})?|[1-9][\d.]*${TIME})(?:${PER_TIME})?`;
    rules.not_negative = both(negative, { exclusiveMaximum: 0 }, "This cannot be negative.");
  }
  if (positive ?? min > 0) {
    // For a distribution, a bare 0 means that it is not set.
    const zero = re`0+(?:\.0*)?(?:%|${TIME}|${SIZE})(?:${PER_TIME})?`;
    if (drawnType(type)) rules.positive_mean = [never(whole(zero), "This must be above 0.")];
    else rules.positive = both(`(?:0|${zero})`, { minimum: 0, maximum: 0 }, "This must be above 0.");
  }
  if (countsFrom === "must") {
    const message = "An expiry counts from lmt, nmt or now. Write something like now + 1hour.";
    rules.counts_from = [never(`${whole(LITERALS.time!)}|${callOf(DISTRIBUTIONS)}`, message)];
  }
  return rules;
}

export function addressRules(): SchemaObject[] {
  const octet = re`0*(?:25[0-5]|2[0-4]\d|1?\d?\d)`;
  const part = `${octet}(?:-${octet})?`;
  const end = re`(?:[:/\s]|$)`;
  const address = ADDRESS.source.slice(1, -1);
  const url = re`\s*\w+://`;
  return [
    never(url, "An address is not a URL. Write HOST:PORT with no http://, such as 127.0.0.1:8080."),
    {
      pattern: re`^${url}|^\s*${address}\s*$|^\s*'?\s*${address}\s*'?\s*\*\*`,
      patternErrorMessage:
        "Expected an address, such as 127.0.0.1:8080, 10.0.1.1-4:80 or [::1]:80. To repeat one, write 127.0.0.1 ** 20.",
    },
    never(
      re`\s*(?=\d[\d.-]*${end})(?!${part}(?:\.${part}){3}${end})`,
      "An IPv4 address has four parts, each from 0 to 255.",
    ),
    never(
      re`[^:]*:(?:[1-9]\d{5,}|[7-9]\d{4}|6[6-9]\d{3}|65[6-9]\d\d|655[4-9]\d|6553[6-9])\s*$`,
      "A port is at most 65535.",
    ),
  ];
}

export const PORT_RULES = {
  needed: never(re`\s*[\w.-]+\s*$`, "A server's address needs a port, such as 127.0.0.1:8080."),
  none: never(
    re`\s*[\w.-]+:\d+\s*$`,
    "A robot's address is where it sends from, and has no port. The servers to ask go in origins.",
  ),
};

export function thresholdRules(): SchemaObject[] {
  const bare = re`\s*[<>]=?\s*`;
  return [
    {
      pattern: re`[^<>=\s]\s*[<>]=?\s*[\d.][^<>=]*$`,
      patternErrorMessage:
        "Expected [PHASE.]METRIC, then <, <=, > or >=, then a value, such as top.p99 < 200ms.",
    },
    never(
      re`\s*(?:.*\.)?(?:p[\d.]+|${oneOf(STATISTICS)})${bare}[\d.]+\s*%?\s*$`,
      "A time needs its unit, such as 200ms.",
    ),
    never(re`.*Ratio${bare}[1-9][\d.]*\s*$`, "A ratio is a share. Write it as 80% or as 0.8."),
    never(re`.*\([\d.]+\)\s*[<>]`, "Write a percentile with no parentheses, such as p99 < 200ms."),
  ];
}

/** A quantity or a distribution, where a record is needed. */
export const NOT_A_RECORD = `${whole(foreignLiteral("record"))}|${callOf(FAMILIES)}`;

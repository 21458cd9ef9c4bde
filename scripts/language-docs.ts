// The reference of fields, and the editor grammar, which follow from the compiler's own tables.
import { DISTRIBUTION_BUILTINS } from "../src/compiler/builtins/distributions.js";
import { BUILTINS, signatureOf } from "../src/compiler/builtins/table.js";
import { UNITS } from "../src/compiler/evaluate/number-literals.js";
import type { Field } from "../src/compiler/fields/field.js";
import { fieldOf, RECORD_TYPES, typeNames } from "../src/compiler/fields/table.js";
import { LIMITS } from "../src/lang/limits.js";
import { MOST_COHORT_OBJECTS } from "../src/plan/cohorts.js";
import { MOST_CROWD_CLIENTS, MOST_CROWD_OBJECTS } from "../src/plan/incidents.js";
import { RUN_LIMITS } from "../src/plan/refusals.js";
import { MOST_SEGMENTS, MOST_TITLES } from "../src/plan/video.js";
import { formatBytes, formatCount } from "../src/support/format.js";
import { code, link, page, table } from "./markdown.js";

/** Records that matter only through a field or a call that does not act. */
const INERT: Record<string, string> = {
  Acl: "refused",
  KerberosWrap: "refused",
  Cache: "ignored",
  DnsCache: "ignored",
  NetPipe: "ignored",
  MembershipMap: "ignored",
};

const TYPES = [...RECORD_TYPES].map(([type, { doc, more = "", parent, fields }]) => ({
  type,
  doc: parent === "Agent" ? `${doc} It also has the fields of ${link(parent)}.` : `${doc} ${more}`,
  fields: Object.entries(fields).filter(([name]) => parent !== "Agent" || !fieldOf(parent, name)),
}));

const list = (names: readonly string[]): string => names.map(code).join(", ");

const unitsOf = (kind: string): string =>
  list([...UNITS].flatMap(([unit, { type }]) => (type === kind ? unit : [])));

const VALUES = `${table(
  ["Type", "Written as", "Notes"],
  [
    ["`bool`", "`true`, `yes`, `on`, `false`, `no`, `off`", ""],
    ["`int`", "`42`", "It has 32 bits."],
    ["`float`", "`2.5`, `1e3`, `5%`", "`5%` is 0.05."],
    [
      "`time`",
      "`250ms`, `1.5hour`, `'2014/10/22 10:00:00'`",
      `The units are ${unitsOf("time")}. It is kept to the microsecond, and dates are UTC.`,
    ],
    [
      "`size`",
      "`13KB`",
      `The units are ${unitsOf("size")}, in powers of 1024. A small b means bits. It is kept to the byte.`,
    ],
    ["`rate`", "`100/sec`, `3/min`", "A unit alone means one of it."],
    ["`bwidth`", "`10Mb/sec`", ""],
    ["`string`", '`"text"`', 'A backslash makes the next character literal. `"u[1-3]"` is a list of three.'],
    [
      "`addr`",
      "`'10.0.0.1:80'`, `'[::1]:80'`, `'lo::10.0.0.1/24'`",
      "`'10.0.1-2.1-250:80-81'` and `'h[1-3].test'` are lists, in which the last range varies fastest.",
    ],
    ["`MimeHeader`", "`'X-Test: yes'`", ""],
    ["`re`", "`url=~/html$/`", "It is for access rules, which are not checked."],
    ["`T[]`", "`[a, b]`, `1 .. 4`, `x ** 3`", "A list of any type T."],
    [
      "`T_distr`",
      "`exp(13KB)`",
      "A distribution of `int`, `float`, `time` or `size`. The first argument gives the type.",
    ],
  ],
)}

A unit touches its number, and its case matters. The whole number \`0\` stands for a zero of any unit.`;

const PGD_FILES = `A \`.pgd\` file holds bins and their relative weights. Its values are bytes or seconds, with no unit.

\`\`\`text
size_distr sizes = {
  0            1     # a point
  :1000        20    # from the end of the bin above
  2000:80000   */100 # what is left of 100
}
\`\`\``;

function fieldRow([name, field]: [string, Field]): string[] {
  const choices = field.choices?.filter((choice) => !field.refusedChoices?.includes(choice));
  return [
    code(name) + (field.extension ? " †" : ""),
    code(field.type),
    field.required ? "required" : (field.unset ?? ""),
    [field.doc, choices && `One of ${list(choices)}.`, field.more].filter(Boolean).join(" "),
  ];
}

function typeSection({ type, doc, fields }: (typeof TYPES)[number]): string {
  const rows = fields.filter(([, { unsupported }]) => !unsupported).map(fieldRow);
  return `### ${type}\n\n${doc}\n\n${table(["Field", "Type", "If unset", "Meaning"], rows)}`;
}

/** One row for each reason, with all the fields that share it. */
function unsupportedTable(title: string, changesTraffic: boolean): string {
  const byReason = new Map<string, string[]>();
  for (const { type, fields } of TYPES) {
    for (const [name, { unsupported }] of INERT[type] ? [] : fields) {
      if (unsupported?.changesTraffic !== changesTraffic) continue;
      byReason.set(unsupported.reason, [...(byReason.get(unsupported.reason) ?? []), `${type}.${name}`]);
    }
  }
  const rows = [...byReason].map(([reason, names]) => [
    list(names),
    `${reason.replace(/^(?!polyrun)./, (first) => first.toUpperCase())}.`,
  ]);
  const types = TYPES.filter(({ type }) => INERT[type] === title.toLowerCase()).map(
    ({ type, doc, fields }) => [`${code(type)}, with ${list(fields.map(([name]) => name))}`, doc],
  );
  return table([title, "Reason, or what it is for"], [...rows, ...types]);
}

const IGNORED =
  "The traffic is the same without the next ones, so `check` warns and the run goes on. In both tables, a value that asks for nothing, such as `pipeline_depth = const(1)`, is accepted in silence.";

/** Fills what lies between the page's two marks. */
export function withRefusedFields(text: string): string {
  const tables = `${unsupportedTable("Refused", true)}\n\n${IGNORED}\n\n${unsupportedTable("Ignored", false)}`;
  return text.replace(/(?<=<!-- generated: refused -->).*?(?=<!-- end -->)/s, () => `\n\n${tables}\n\n`);
}

function functionTable(areDistributions: boolean): string {
  const rows = [...BUILTINS]
    .filter(([name, { run }]) => run && name in DISTRIBUTION_BUILTINS === areDistributions)
    .map(([name, { doc, extension }]) => [code(signatureOf(name)) + (extension ? " †" : ""), doc]);
  return table(["Call", "Meaning"], rows);
}

function limitTable(): string {
  return table(
    ["What", "Limit"],
    [
      [
        "A workload with all that it includes",
        `${formatBytes(LIMITS.bytes)}, ${formatCount(LIMITS.tokens)} tokens`,
      ],
      ["A YAML file", formatBytes(LIMITS.yamlBytes)],
      ["A saved plan", formatBytes(LIMITS.planBytes)],
      ["Files read", formatCount(LIMITS.includes)],
      ["Includes inside includes", formatCount(LIMITS.includeDepth)],
      ["Brackets inside brackets", formatCount(LIMITS.nesting)],
      ["Operators in one expression; values inside values", formatCount(LIMITS.depth)],
      ["Items in one list or repeat", formatCount(LIMITS.listItems)],
      ["Items in one range", formatCount(LIMITS.rangeItems)],
      ["Parts of one mixture", formatCount(LIMITS.mixtureParts)],
      ["Steps of evaluation: about one to use a list item, five to make one", formatCount(LIMITS.work)],
      ["Custom headers and cookies in one request or reply ‡", formatBytes(RUN_LIMITS.headBytes)],
      ["A prefix and an extension together", `${formatCount(RUN_LIMITS.pathBytes)} characters`],
      ["Links in one container ‡", formatCount(RUN_LIMITS.links)],
      ["Mean requests for a page and all that it embeds", formatCount(RUN_LIMITS.pageRequests)],
      ["Ranges in one request ‡", formatCount(RUN_LIMITS.ranges)],
      ["A session's busy period", `at least ${RUN_LIMITS.leastBusySeconds * 1000} ms`],
      ["A generated RSA key", `${RUN_LIMITS.rsaKeyBits.map(formatCount).join(" to ")} bits`],
      [
        "Clients and objects of a crowd",
        `${formatCount(MOST_CROWD_CLIENTS)} and ${formatCount(MOST_CROWD_OBJECTS)}`,
      ],
      [
        "Titles of a video, and segments of a title",
        `${formatCount(MOST_TITLES)} and ${formatCount(MOST_SEGMENTS)}`,
      ],
      ["Objects in a catalog's cohorts", formatCount(MOST_COHORT_OBJECTS)],
      ["Errors and warnings shown", `${LIMITS.errors} and ${LIMITS.warnings}`],
    ],
  );
}

export function fieldsPage(): string {
  const inScripts = [...BUILTINS].flatMap(([name, { run }]) => (run ? [] : name));
  const acting = TYPES.filter(({ type }) => !INERT[type]);
  const opening = `Look up the types, fields and functions of a workload. [Workloads](workloads.md) teaches the language. † marks what Polygraph 4.9 lacks. The fields that polyrun refuses or ignores are in [Polygraph](polygraph.md#fields-that-polyrun-refuses).`;
  return page("Fields and functions", "src/compiler/fields and src/compiler/builtins", opening, {
    Values: VALUES,
    Types: [acting.map(({ type }) => link(type)).join(" · "), ...acting.map(typeSection)].join("\n\n"),
    Functions: `A \`?\` marks an argument that you may leave out, and \`...\` stands for any number of them.

${functionTable(false)}

A phase's \`script\` is checked but never run. \`run\` refuses it, unless its phase is not scheduled. It may also call ${list(inScripts)}.`,
    Distributions: `${functionTable(true)}\n\n${PGD_FILES}`,
    Limits: `${limitTable()}

‡ \`check\` refuses a distribution that passes the limit more than once in a thousand draws. A rarer draw is cut to it.`,
  });
}

export function grammar(): object {
  const words = (names: Iterable<string>): string => `(?:${[...names].join("|")})\\b`;
  const rule = (name: string, match: string): object => ({ name: `${name}.pgl`, match });
  const comment = {
    name: "comment.block.pgl",
    begin: "/\\*",
    end: "\\*/",
    patterns: [{ include: "#comment" }],
  };
  return {
    name: "PGL",
    scopeName: "source.pgl",
    repository: { comment },
    patterns: [
      rule("comment.line.double-slash", "//.*"),
      { include: "#comment" },
      rule("keyword.control.import", "#\\s*include\\b"),
      {
        name: "string.quoted.double.pgl",
        begin: '"',
        end: '"|$',
        patterns: [rule("constant.character.escape", "\\\\.")],
      },
      rule("string.quoted.single", "'[^']*'"),
      rule("invalid.illegal", "`[^`]*`|[“”‘’]"),
      rule("string.regexp", "\\b(?:url\\w*|user_group)\\s*=[~=](?:/(?:[^/\\\\]|\\\\.)*/|@[^@]*@)\\w*"),
      {
        name: "constant.numeric.pgl",
        match: `\\b\\d+(?:\\.(?!\\.)\\d*)?(?:[eE][+-]?\\d+)?(%|${words(UNITS.keys())})?`,
        captures: { 1: { name: "keyword.other.unit.pgl" } },
      },
      rule("keyword.other.unit", `(?<=/)${words(UNITS.keys())}(?!\\s*\\()`),
      rule("keyword.control", `\\b${words(["if", "then", "else", "every", "do"])}`),
      rule("storage.modifier", "\\bparam(?=\\s+\\w+(?:\\[\\])?\\s+\\w)"),
      rule(
        "constant.language",
        `\\b${words(["true", "yes", "on", "false", "no", "off", "lmt", "now", "nmt"])}`,
      ),
      rule("support.function", `\\b${words(BUILTINS.keys())}(?=\\s*\\()`),
      rule("storage.type", `\\b${words(typeNames())}(?=\\s*\\[\\]|\\s+[A-Za-z_])`),
      rule("variable.other", "\\b[A-Za-z_]\\w*"),
      rule("keyword.operator", "\\.\\.|[-+*/%^=<>!&|]"),
    ],
  };
}

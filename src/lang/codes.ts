/** Every diagnostic code, with its line in the manual. */
export const ERROR_CODES = {
  unreadable: "A file is missing, is not text, or cannot be read.",
  encoding: "Text outside a comment is not valid UTF-8.",
  "include-cycle": "A file includes itself, directly or through others.",
  limit: "The workload exceeds one of the limits.",
  syntax: "The text is not PGL, JSON or YAML.",
  "shell-command": "Backticks or `system()`: a workload never runs a command.",
  "unknown-unit": "A number has a unit that does not exist, or a space before its unit.",
  "missing-unit": "A bare number stands where a time, size or rate is needed.",
  "unknown-name": "No such variable, function, type or param.",
  "unknown-field": "The record has no such field.",
  redeclared: "A name is declared twice in one scope, or is reserved.",
  type: "A value or an operand has the wrong type.",
  arguments: "A call has too few or too many arguments.",
  arithmetic: "Division by zero, or a number too large for its type.",
  "bad-value": "A value is out of range, or is not one of the choices.",
  "bad-address": "An address is malformed, repeated, or leads to no server.",
  "bad-table": "A `.pgd` file is malformed.",
  placeholder: "Values that the workload needs are unset; the message lists them as `--set` flags.",
  "missing-field": "A record in use lacks a field that it needs.",
  conflict: "Two settings exclude each other.",
  "nothing-to-run": "No robot or no server is passed to `use()`, or the request rate is 0 in every phase.",
  "endless-phase":
    "A phase has a goal, or waits for a working set, that it could never reach with any cache.",
  "reserved-header": "A custom header is one that polyrun writes itself, such as `Connection`.",
  "unused-param": "A flag sets a param that nothing in the run reads.",
  requirement: "A `require()` in the workload failed.",
  "bad-threshold": "A threshold is malformed, or names no phase.",
  schema: "A JSON or YAML workload, or a saved plan, does not fit its schema.",
};

export const WARNING_CODES = {
  "nested-comment": "`/*` inside a comment opens another, which needs its own `*/`.",
  "leading-zero": "A number has a leading zero: `010` is ten in polyrun, and eight in Polygraph.",
  "bits-unit":
    "`Kb`, `Mb` or `Gb` is used for something other than a bandwidth. These units count bits, not bytes.",
  "integer-division": "A division of whole numbers drops a remainder that seems to matter.",
  precedence: "`a * b ^ c` is `(a * b) ^ c`.",
  shadowed: "A name hides another.",
  weights: "The weights of a list do not add up to 100%, or do not give the shares that they seem to.",
  "edited-after-use": "A record changes after `use()` or `schedule()` copied it.",
  "no-addresses": "A robot or server has no addresses, and is skipped.",
  "nothing-cachable": "Robots repeat requests, but nothing that they ask for is cachable.",
  "few-objects": "Nearly every request is a repeat from the start, so the workload asks for only a few URLs.",
  "unreachable-goal": "A phase may never end, or ends at once.",
  "unreachable-threshold": "A threshold asks for a higher hit ratio or rate than the workload offers.",
  "working-set": "The run ends before the working set has reached its limit.",
  "inherited-factor":
    "A phase takes over a lowered factor that was probably meant for an earlier phase alone.",
  "sample-start": "A sample in `stats_samples` starts outside its phase.",
  "double-slash": "A prefix starts with a slash, so its paths start with two.",
  "bare-share": "`error_budget(1)` is 100%, not 1%.",
  unused: "A phase, robot, server or param takes no part in the run.",
  "no-effect": "A setting is cancelled by the rest of the workload.",
  unsupported: "polyrun does not act on a field; the message says whether `run` refuses.",
};

export type CompileErrorCode = keyof typeof ERROR_CODES;
export type CompileWarningCode = keyof typeof WARNING_CODES;

// A compiled workload's records as JSON data, with every calculation done.
import { DEFAULT_ERROR_BUDGET } from "../lower/plan.js";
import { isIPv4 } from "node:net";
import { resolve } from "node:path";
import type { Span } from "../../lang/source.js";
import type { Plan } from "../../plan/plan.js";
import { isSkipped } from "../checks/records.js";
import type { Context } from "../evaluate/context.js";
import { show, showAddress, showNumber, showShare } from "../evaluate/show.js";
import { RESERVED } from "../evaluate/statements.js";
import {
  type AddressValue,
  type DistributionValue,
  type WeightedItem,
  leaves,
  type ListValue,
  type RecordValue,
  type Value,
} from "../evaluate/values.js";
import type { Field } from "../fields/field.js";
import type { FieldName } from "../fields/names.js";
import { fieldOf, RECORD_TYPES } from "../fields/table.js";
import { SECTIONS } from "./forms.js";

type Data = Record<string, unknown>;

/** Calls that leave nothing in the plan but a note that they were made. */
const INERT_CALLS: Record<string, string> = {
  "note_substitutes()": "note_substitutes([])",
  "dynamize()": "dynamize([], 0)",
  "dynamicName()": "dynamicName('*.invalid', 0)",
};

export function toDocument(context: Context, plan: Plan): Data {
  const { used, scheduled, workingSet, unsupported } = context.workload;
  const writer = new RecordWriter(context);
  const document: Data = { contents: writer.contents };
  for (const [section, type] of Object.entries(SECTIONS)) {
    const entries = used.filter(({ record }) => record.type === type && !isSkipped(record));
    if (entries.length === 0) continue;
    document[section] = Object.fromEntries(
      entries.map(({ record, name }) => [writer.freshName(name, type), writer.record(record)]),
    );
  }
  const records = scheduled
    .filter(({ record }) => record.type === "Phase")
    .map(({ record }) => writer.record(record));
  document.phases = plan.phases.map(({ name, samples }, at) => ({
    ...(records[at] ?? { name }),
    // The plan has already dealt the samples passed to schedule() to their phases.
    ["stats_samples" satisfies FieldName<"Phase">]:
      samples.length === 0
        ? undefined
        : samples.map(
            ({ name, startSeconds, capacity }) =>
              ({
                name,
                start: startSeconds === null ? undefined : showNumber("time", startSeconds),
                capacity,
              }) satisfies Record<FieldName<"StatsSample">, unknown>,
          ),
  }));
  if (workingSet?.kind === "length") document.working_set_length = showNumber("time", workingSet.value);
  if (workingSet?.kind === "cap") document.working_set_cap = plainNumber(workingSet.value);
  if (plan.errorBudget !== DEFAULT_ERROR_BUDGET) document.error_budget = showShare(plan.errorBudget);
  if (plan.thresholds.length > 0) document.thresholds = plan.thresholds;
  if (unsupported.length > 0) document.calls = unsupported.map(({ field }) => INERT_CALLS[field]);
  return document;
}

const plainNumber = (value: number): number | string =>
  Math.abs(value) < 2 ** 31 ? value : showNumber("float", value);
const share = (value: number): number | string =>
  value <= 1 && showShare(value).endsWith("%") ? showShare(value) : plainNumber(value);

function distributionData(value: DistributionValue): unknown {
  const { distribution, base } = value;
  if (distribution?.kind === "table") return { table: distribution.bins };
  if (distribution?.kind !== "mixture" || base) return show(value);
  return distribution.parts.map((part) => ({
    value: distributionData({ ...value, distribution: part.value }),
    weight: share(part.weight),
  }));
}

class RecordWriter {
  readonly contents: Data = {};
  private readonly contentNames = new Map<RecordValue | string, string>();
  /** A name that is also a field would be hidden by it. */
  private readonly taken = new Set([...RECORD_TYPES.values()].flatMap(({ fields }) => Object.keys(fields)));

  constructor(private readonly context: Context) {}

  freshName(wanted: string, type: string): string {
    const stem = /^[A-Za-z]\w*$/.test(wanted) && !RESERVED.test(wanted) ? wanted : type.toLowerCase();
    let name = stem;
    for (let copy = 2; this.taken.has(name); copy++) name = `${stem}_${copy}`;
    this.taken.add(name);
    return name;
  }

  record({ type, fields }: RecordValue): Data {
    const set = [...fields].filter(
      ([, { value }]) => value.kind !== "unset" && (value.kind !== "Code" || value.block.body.length > 0),
    );
    return Object.fromEntries(
      set.map(([name, { value, span }]) => [name, this.value(value, fieldOf(type, name)!, span)]),
    );
  }

  private value(value: Value, field: Field, span: Span): unknown {
    switch (value.kind) {
      case "bool":
        return value.value;
      case "string":
        return field.file
          ? resolve(this.context.files.search(value.value, span) ?? value.value)
          : value.value;
      case "addr":
        return showAddress(value);
      case "number":
        return value.type === "int" ? value.value : value.type === "float" ? share(value.value) : show(value);
      case "distr":
        return distributionData(value);
      case "list":
        return this.list(value, field, span);
      case "record": {
        if (value.type === "Content") return this.contentName(value);
        const data = this.record(value);
        return value.type === "MimeHeader" ? `${String(data.name)}: ${String(data.value)}` : data;
      }
      default:
        return show(value);
    }
  }

  private list(list: ListValue, field: Field, span: Span): unknown[] {
    if (field.type === "addr[]" && !list.weighted) return addressRuns(leaves(list) as AddressValue[]);
    return list.items.map(({ value, weight }: WeightedItem) => {
      const data = this.value(value, field, span);
      return weight === undefined ? data : { value: data, weight: share(weight) };
    });
  }

  private contentName(content: RecordValue): string {
    const known = this.contentNames.get(content);
    if (known !== undefined) return known;
    const data = this.record(content);
    const text = JSON.stringify(data);
    const variable = this.context.variables.find((candidate) => candidate.get() === content);
    const name = this.contentNames.get(text) ?? this.freshName(variable?.path ?? "", "Content");
    this.contents[name] = data;
    this.contentNames.set(content, name).set(text, name);
    return name;
  }
}

interface Run {
  address: AddressValue;
  /** The first and last value of each octet; empty for a host that is not IPv4. */
  octets: [number, number][];
  times: number;
}

/** Writes a long list of addresses as the ranges and repeats that give it back. */
function addressRuns(addresses: AddressValue[]): unknown[] {
  let runs: Run[] = [];
  for (const address of addresses) {
    const last = runs.at(-1);
    if (last && showAddress(last.address) === showAddress(address)) last.times++;
    else
      runs.push({
        address,
        times: 1,
        octets: isIPv4(address.host) ? address.host.split(".").map((octet) => [+octet, +octet]) : [],
      });
  }
  for (const octet of [3, 2, 1]) {
    runs = runs.reduce((merged: Run[], run) => {
      const last = merged.at(-1);
      if (last && continues(last, run, octet)) last.octets[octet]![1]++;
      else merged.push(run);
      return merged;
    }, []);
  }
  return runs.map(({ address, octets, times }) => {
    const host = octets.map(([from, to]) => (from === to ? from : `${from}-${to}`)).join(".") || address.host;
    const value = showAddress({ ...address, host });
    return times === 1 ? value : { value, times };
  });
}

function continues(last: Run, next: Run, octet: number): boolean {
  const rest = ({ address, octets, times }: Run): string =>
    `${showAddress({ ...address, host: "" })} ${times} ${octets.toSpliced(octet, 1).join(" ")}`;
  return (
    last.octets.length > 0 &&
    next.octets[octet]?.[0] === last.octets[octet]![1] + 1 &&
    rest(last) === rest(next)
  );
}

import { readFileSync } from "node:fs";
import type { SchemaObject } from "ajv";
import { LIMITS } from "../../lang/limits.js";
import { untimedPhase } from "../../plan/incident-times.js";
import { MOST_CROWD_CLIENTS, MOST_CROWD_OBJECTS } from "../../plan/incidents.js";
import { meanOf } from "../../plan/moments.js";
import type { Distribution, Plan, Weighted } from "../../plan/plan.js";
import { packagePath } from "../../support/package.js";
import { migrate } from "../../support/saved-formats.js";
import { sumOf } from "../../support/statistics.js";
import { withDerived } from "../adjust.js";
import { distributionFault } from "../builtins/distributions.js";
import { describePath, type Fault, validator } from "./schema-errors.js";

let fitsSchema: ReturnType<typeof validator> | undefined;

/** A check that the build has compiled passes a good plan at once. Only a bad one needs ajv, for its messages. */
function schemaFaults(data: unknown): Fault[] {
  if (migrate("plan", data)) return [];
  fitsSchema ??= validator(
    JSON.parse(readFileSync(packagePath("schema", "plan.schema.json"), "utf8"), withPlainUnions),
  );
  return fitsSchema(data);
}

/** What keeps data from being a plan that can run. One that an earlier release saved is brought up to date. */
export function planFaults(data: unknown): Fault[] {
  const plan = data as Plan;
  // Each stage relies on those before it.
  for (const stage of [() => schemaFaults(data), () => structureFaults(plan), () => derivedFaults(plan)]) {
    const faults = stage();
    if (faults.length > 0) return faults;
  }
  return [];
}

/** For a plan that the compiler made, where a fault is a bug. */
export function assertValidPlan(plan: Plan): void {
  const [fault] = planFaults(plan);
  if (fault) throw new Error(`the compiled plan is not valid: ${fault.message}`);
}

/** Rewrites unions so that ajv reports on the one branch that was meant, and not on all. */
function withPlainUnions(_key: string, schema: SchemaObject | null): unknown {
  const branches = schema?.anyOf as SchemaObject[] | undefined;
  if (!branches) return schema;
  const real = branches.filter(({ type }) => type !== "null");
  const tagged = real.every((branch) => branch.properties?.kind?.const);
  const union =
    real.length === 1
      ? real[0]
      : tagged
        ? { type: "object", discriminator: { propertyName: "kind" }, oneOf: real }
        : { anyOf: real };
  return real.length < branches.length ? { if: { type: "null" }, else: union } : union;
}

type Path = (string | number)[];

function structureFaults(plan: Plan): Fault[] {
  const faults: Fault[] = [];
  const need = (holds: unknown, path: Path, message: string): void => {
    if (!holds)
      faults.push({ path: path.map(String), message: `${describePath(path.map(String))} ${message}` });
  };
  const within = (list: "contents" | "sites" | "servers", index: number, path: Path): void =>
    need(index < plan[list].length, path, `is ${index}, but there are only ${plan[list].length} ${list}`);
  const allWithin = (list: "contents" | "sites", choices: Weighted<number>[], path: Path): void =>
    choices.forEach(({ value }, at) => within(list, value, [...path, at, "value"]));

  need(plan.speedup > 0, ["speedup"], "must be above 0");
  need(plan.robots.length > 0, ["robots"], "cannot be empty");
  need(
    plan.phases.filter(({ headline }) => headline).length === 1,
    ["phases"],
    "must have exactly one headline phase",
  );
  need(
    new Set(plan.phases.map(({ name }) => name)).size === plan.phases.length,
    ["phases"],
    "must have distinct names",
  );
  plan.phases.forEach(({ crowd, factors, latencyControl }, at) => {
    if (crowd) within("contents", crowd.content, ["phases", at, "crowd", "content"]);
    need(
      Object.values(factors).every(({ from, to }) => (from ?? 0) <= 1 && (to ?? 0) <= 1),
      ["phases", at, "factors"],
      "cannot be above 1",
    );
    need(
      latencyControl?.sampleSeconds !== 0,
      ["phases", at, "latencyControl", "sampleSeconds"],
      "must be above 0",
    );
  });
  const untimed = untimedPhase(plan.phases);
  need(untimed < 0, ["phases", untimed, "goal"], "must be a duration alone, because incidents follow");
  plan.phases.forEach(({ incidents }, at) => {
    if (!incidents) return;
    const { faults, changes, crowds } = incidents;
    const path = ["phases", at, "incidents"];
    const named = [
      ...[...faults, ...changes].flatMap(({ contents }) => contents),
      ...crowds.map(({ content }) => content),
    ];
    for (const content of named) within("contents", content, path);
    const fits = ({ objects, clients, rounds }: (typeof crowds)[number]): boolean =>
      Math.min(objects, clients, rounds) > 0 &&
      objects <= MOST_CROWD_OBJECTS &&
      clients <= MOST_CROWD_CLIENTS;
    need(crowds.every(fits), [...path, "crowds"], "has a count that is 0 or too large");
    const paced = [...faults, ...crowds.flatMap(({ firstClient }) => firstClient ?? [])];
    need(
      paced.every(({ bandwidth }) => bandwidth !== 0),
      path,
      "has a bandwidth of 0",
    );
  });
  plan.sites.forEach(({ server }, at) => within("servers", server, ["sites", at, "server"]));
  plan.servers.forEach(({ directAccess, addresses }, at) => {
    allWithin("contents", directAccess, ["servers", at, "directAccess"]);
    need(addresses.length > 0, ["servers", at, "addresses"], "cannot be empty");
  });
  const depths: number[] = [];
  plan.contents.forEach(({ embedded, mimeType, prefixes, extensions }, at) => {
    const children = embedded?.contents.map(({ value }) => value) ?? [];
    // The compiler lists what is embedded first, which also rules out a page that holds itself.
    need(
      children.every((child) => child < at),
      ["contents", at, "embedded"],
      "may link only to contents listed before it",
    );
    depths[at] = children.reduce((most, child) => Math.max(most, (depths[child] ?? 0) + 1), 0);
    need(
      depths[at] !== LIMITS.depth,
      ["contents", at, "embedded"],
      `nests deeper than the limit of ${LIMITS.depth}`,
    );
    need(/^[\t -~]*$/.test(mimeType ?? ""), ["contents", at, "mimeType"], "must be printable ASCII");
    need(
      [...prefixes, ...extensions].every(({ value }) => /^[!-~]*$/.test(value)),
      ["contents", at],
      "has a prefix or extension that no URL can hold",
    );
  });
  plan.robots.forEach((robot, at) => {
    const { count, addresses, arrivals, behavior } = robot;
    for (const [index, cohort] of robot.catalog?.kind === "cohorts" ? robot.catalog.cohorts.entries() : []) {
      const path = ["robots", at, "catalog", "cohorts", index];
      const { contents, sizes, requests, spans } = cohort;
      allWithin("contents", contents, [...path, "contents"]);
      need(
        [contents, sizes, requests, spans].every(({ length }) => length > 0),
        path,
        "needs contents, sizes, requests and spans",
      );
      need(
        requests.every(({ value }) => value >= 1),
        [...path, "requests"],
        "cannot be below 1",
      );
    }
    need(!robot.catalog || robot.origins.length > 0, ["robots", at, "catalog"], "needs origins");
    allWithin("sites", robot.origins, ["robots", at, "origins"]);
    need(robot.origins.length > 0 || robot.trace?.share === 1, ["robots", at, "origins"], "cannot be empty");
    if (robot.catalog?.kind === "video" && robot.catalog.playlist !== null)
      within("contents", robot.catalog.playlist, ["robots", at, "catalog", "playlist"]);
    for (const list of ["postContents", "uploadContents"] as const)
      allWithin("contents", robot[list], ["robots", at, list]);
    need(
      count > 0 && count <= LIMITS.listItems,
      ["robots", at, "count"],
      `must be from 1 to ${LIMITS.listItems}`,
    );
    need(
      count === sumOf(addresses, ({ robots }) => robots),
      ["robots", at, "count"],
      "must be the sum of the robots at its addresses",
    );
    need(
      arrivals.kind !== "renewal" || meanOf(arrivals.gap) > 0,
      ["robots", at, "arrivals"],
      "needs a mean gap above 0",
    );
    for (const limit of ["connectionLimit", "bandwidth"] as const)
      need(robot[limit] !== 0, ["robots", at, limit], "must be above 0");
    need(
      robot.postContents.length > 0 || behavior.methods.every(({ value }) => value !== "POST"),
      ["robots", at, "postContents"],
      "cannot be empty when POST is used",
    );
    need(
      robot.acceptEncodings.every((coding) => /^[\t -~]*$/.test(coding)),
      ["robots", at, "acceptEncodings"],
      "must be printable ASCII",
    );
  });
  checkEverywhere(plan, [], need);
  return faults;
}

const NEVER_EMPTY =
  /^(directAccess|httpVersions|requestTypes|methods|encodings|protocols|ciphers|rsaKeyBits)$/;

/** Rules for shapes that occur all over a plan: weighted lists, distributions and addresses. */
function checkEverywhere(
  value: unknown,
  path: Path,
  need: (holds: unknown, path: Path, message: string) => void,
): void {
  if (typeof value !== "object" || value === null) return;
  if (Array.isArray(value)) {
    need(value.length > 0 || !NEVER_EMPTY.test(String(path.at(-1))), path, "cannot be empty");
    const total = value[0]?.weight === undefined ? 1 : sumOf(value, ({ weight }) => weight);
    need(Math.abs(total - 1) < 1e-6, path, `has weights that add up to ${total}, not 1`);
  } else if ("kind" in value && path.length > 2 && !["model", "catalog"].includes(String(path.at(-1)))) {
    const fault = distributionFault(value as Distribution);
    need(!fault, path, `is not valid: ${fault}`);
  } else if ("host" in value) {
    const { host, port = 0 } = value as { host: string; port?: number };
    need(
      /^[\w.:*-]+$/.test(host) && Number.isInteger(port) && port >= 0 && port <= 65535,
      path,
      "is not an address",
    );
  }
  for (const [key, inner] of Object.entries(value)) {
    if (typeof inner === "object") checkEverywhere(inner, [...path, key], need);
  }
}

function derivedFaults(plan: Plan): Fault[] {
  const near = (a = -1, b = -1): boolean => Math.abs(a - b) <= 1e-6 * Math.max(1, b);
  return withDerived(plan).phases.flatMap((derived, at) =>
    (["rate", "recurrence"] as const).flatMap((key) => {
      const saved = plan.phases[at]![key];
      if (near(saved?.from, derived[key]?.from) && near(saved?.to, derived[key]?.to)) return [];
      return {
        path: ["phases", String(at), key],
        message: `phases[${at}].${key} disagrees with the robots and factors, which give ${JSON.stringify(derived[key])}`,
        help: "polyrun calculates this value, so editing it has no effect; edit the workload, or scale the rate with --peak",
      };
    }),
  );
}

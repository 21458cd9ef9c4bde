import { workload } from "./workloads.js";

/** A workload with no load but its crowds, unless `robot` gives a rate. Each phase is [name, seconds, more PGL]. */
export function withIncidents(
  records,
  phases,
  { robot = "req_rate = 0/sec;", content = "", after = "" } = {},
) {
  const declared = phases.map(
    ([name, seconds, more = ""]) =>
      `Phase p_${name} = { name = "${name}"; goal.duration = ${seconds}sec; ${more} };`,
  );
  const schedule = `schedule(${phases.map(([name]) => `p_${name}`).join(", ")});`;
  return workload({ robot, content, after: `${records}\n${declared.join("\n")}\n${schedule}\n${after}` });
}

export const content = (name, more = "max_age = const(1hour);") =>
  `Content ${name} = { kind = "${name}"; size = const(2KB); cachable = 100%; ${more} };`;

export const incidentsOf = ({ phases }, name) => phases.find((phase) => phase.name === name).incidents;

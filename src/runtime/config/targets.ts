import type { Plan } from "../../plan/plan.js";
import type { TargetInfo } from "../../results/result.js";
import { formatAddress, isLocal, parseAddress, type Address } from "../../support/address.js";
import { UserError } from "../../support/user-error.js";
import type { Warn } from "../../support/warnings/warning.js";
import type { RunSettings, Target } from "./run-settings.js";

export const DIRECT: Target = {
  name: "direct",
  mode: "direct",
  address: null,
  tls: false,
  credentials: null,
};

export const EMBEDDED: Target = { ...DIRECT, name: "reference cache", mode: "embedded" };

const WITH_CREDENTIALS = /^((?:.*?:\/\/)?)(.*)@([^@]*)$/s;

/** Reads `[NAME=]ADDRESS`, the value of --proxy or --reverse. Without a name, `unnamed` gives one. */
export function parseNamedTarget(
  mode: "proxy" | "reverse",
  text: string,
  unnamed: (target: Target) => string = () => mode,
): Target {
  const [, name, address = text] = /^([^=:@]*)=(.*)$/s.exec(text) ?? [];
  if (name !== undefined && !/^[\w.-]{1,40}$/.test(name)) {
    throw new UserError(
      `--${mode}: ${JSON.stringify(name)} cannot be a proxy's name`,
      "use up to 40 letters, digits, dots, dashes and underscores, as in squid-6=127.0.0.1:3128",
    );
  }
  if (name === DIRECT.name) {
    throw new UserError(
      `the name ${name} belongs to the reference, which uses no proxy`,
      "give each proxy a name of its own",
    );
  }
  const target = parseTarget(mode, address);
  return { ...target, name: name ?? unnamed(target) };
}

/** Reads `[http[s]://][USER:PASSWORD@]HOST:PORT`, and then the other nodes of a cluster after commas. */
export function parseTarget(mode: "proxy" | "reverse", text: string): Target {
  const [, before = "", userInfo, after = text] = WITH_CREDENTIALS.exec(text) ?? [];
  const flag = `--${mode}`;
  if (/@[^@,]*:\d+\/?,/.test(userInfo ?? "")) {
    throw new UserError(
      `${flag}: the nodes of a cluster share their credentials`,
      "write them once, as in USER:PASSWORD@HOST:PORT,HOST:PORT",
    );
  }
  if (userInfo !== undefined && (mode === "reverse" || !userInfo.includes(":"))) {
    const help =
      mode === "reverse" ? "send them as a header: -H 'Authorization: ...'" : "write USER:PASSWORD@HOST:PORT";
    throw new UserError(`${flag}: these credentials cannot be used`, help);
  }
  const { tls, nodes } = parseNodes(before + after, flag);
  const credentials = userInfo === undefined ? null : percentDecode(userInfo);
  return { name: mode, mode, address: nodes[0]!, ...(nodes.length > 1 && { nodes }), tls, credentials };
}

/** The first node's scheme holds for all. */
function parseNodes(text: string, flag: string): { tls: boolean; nodes: Address[] } {
  const parts = text.split(",").map((part) => /^(?:(\w+):\/\/)?(.*?)\/?$/s.exec(part.trim())!);
  const scheme = parts[0]![1]?.toLowerCase();
  const tls = scheme === "https";
  const seen = new Set<string>();
  const nodes = parts.map(([, own = scheme, rest = ""]) => {
    if (own !== undefined && !/^https?$/i.test(own))
      throw new UserError(`${flag}: ${own}:// is not supported`, "write HOST:PORT or https://HOST:PORT");
    if ((own?.toLowerCase() === "https") !== tls) {
      throw new UserError(
        `${flag}: either all nodes of a cluster speak TLS, or none does`,
        "write https:// once, before the first",
      );
    }
    const address = parseAddress(
      own && rest && !/(^|:)\d+$/.test(rest) ? `${rest}:${tls ? 443 : 80}` : rest,
      flag,
    );
    if (address.port === 0)
      throw new UserError(`${flag}: port 0 cannot be connected to`, "give the port the cache listens on");
    const place = formatAddress(address).replace(/^(localhost|\[::1\]):/, "127.0.0.1:");
    if (seen.has(place))
      throw new UserError(`${flag}: ${formatAddress(address)} is in the list twice`, "name each node once");
    seen.add(place);
    return address;
  });
  return { tls, nodes };
}

/** The addresses of a cluster's nodes, by which their figures go. Any other target has none. */
export function nodeNames({ nodes = [] }: Target): string[] {
  return nodes.length > 1 ? nodes.map(formatAddress) : [];
}

/** A cluster counts its nodes, and any other target as one. */
export function nodeCount({ nodes }: Target): number {
  return nodes?.length ?? 1;
}

/** A target's addresses as the user gave them. */
export function givenAddresses({ address, nodes }: Target): string[] {
  if (!address) return [];
  const given = nodes?.map(({ host, name = host, port }) => ({ host: name, port })) ?? [address];
  return [...new Set(given.map(formatAddress))];
}

/**
 * The origin counts by a part of the request's id that names a target and a slot. A slot is one phase at one node,
 * `node * phases + phase`, and this is how many each target has.
 */
export function slotCount({ phases }: Plan, targets: Target[]): number {
  return phases.length * Math.max(...targets.map(nodeCount));
}

export interface TargetFlags {
  proxy?: string[];
  reverse?: string[];
  direct?: boolean;
}

/** The target that the flags name, if any. */
export function soleTarget({ proxy = [], reverse = [], direct }: TargetFlags): Target[] {
  const targets = [
    ...proxy.map((text) => parseNamedTarget("proxy", text)),
    ...reverse.map((text) => parseNamedTarget("reverse", text)),
    ...(direct ? [DIRECT] : []),
  ];
  if (targets.length <= 1) return targets;
  throw new UserError(
    `a run has one target, and ${targets.map(({ mode }) => `--${mode}`).join(", ")} name ${targets.length}`,
    "keep one, or test several at once with `polyrun compare`",
  );
}

function percentDecode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** The targets of a run, once the workload's own http_proxies are taken into account. */
export function chooseTargets(plan: Plan, options: RunSettings, warn: Warn): Target[] {
  const own = plan.robots.flatMap(({ proxies }) => proxies);
  const remote = own.find(({ host }) => !isLocal(host));
  if (options.targets.length > 0) {
    if (own.length === 0) return options.targets;
    if (options.targets[0]!.mode === "proxy" && !(remote && options.origin)) {
      throw new UserError(
        "--proxy conflicts with the workload's http_proxies",
        "leave out --proxy, or remove http_proxies from the robots",
      );
    }
    warn("proxies-unused");
    return options.targets;
  }
  if (own.length === 0) return [EMBEDDED];
  if (remote && !options.externalOrigin) {
    throw new UserError(
      `the workload's proxy ${formatAddress(remote)} is not on this machine, so nothing was sent`,
      "pass --external-origin to use the file's addresses, or --origin HOST:PORT --proxy HOST:PORT to run here",
    );
  }
  const nodes = [...new Map(own.map((proxy) => [formatAddress(proxy), proxy])).values()];
  const isCluster = nodes.length > 1 && plan.robots.every(({ proxies }) => proxies.length > 0);
  return [{ ...DIRECT, name: "http_proxies", mode: "proxy", ...(isCluster && { nodes }) }];
}

/** Whether the robots may speak TLS to this target itself. */
export function mayNeedTls({ tls, mode }: Target, plan: Plan): boolean {
  return tls || (["proxy", "reverse"].includes(mode) && plan.proxies.some((proxy) => proxy.tls.length > 0));
}

/** Whether they may speak it to any target, or to an origin. */
export function usesTls(plan: Plan, targets: Target[]): boolean {
  const hasSecureSites = plan.servers.some(({ tls }) => tls.length > 0);
  return targets.some((target) => mayNeedTls(target, plan) || (hasSecureSites && target.mode !== "reverse"));
}

export function targetInfoOf(target: Target, plan: Pick<Plan, "robots">): TargetInfo {
  const { name, mode, address, tls } = target;
  const own =
    mode === "proxy" ? [...new Set(plan.robots.flatMap(({ proxies }) => proxies.map(formatAddress)))] : [];
  return {
    name,
    mode,
    address: address ? `${tls ? "https://" : ""}${givenAddresses(target).join()}` : own.join(", ") || null,
    ...(nodeCount(target) > 1 && { nodes: nodeCount(target) }),
  };
}

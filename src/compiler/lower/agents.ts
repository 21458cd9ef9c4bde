import { Problem } from "../../lang/diagnostics.js";
import type { Files } from "../../lang/files.js";
import type { Agent, Distribution, ServerPlan, TlsPlan, Weighted } from "../../plan/plan.js";
import type { Address } from "../../support/address.js";
import { showAddress } from "../evaluate/show.js";
import type { NumberValue } from "../evaluate/values.js";
import { ContentList } from "./contents.js";
import { type Fields, normalized, only } from "./fields.js";

export const constant = (value: number): Distribution => ({ kind: "const", value });

export function lowerAgent(agent: Fields, files: Files): Agent {
  return {
    kind: agent.string("kind") ?? "",
    httpVersions: agent.stringChoices<"1.0" | "1.1">("http_versions", "1.1"),
    connectionUses: agent.distribution("pconn_use_lmt") ?? constant(1),
    idleSeconds: agent.number("idle_pconn_tout"),
    abortChance: agent.ratio("abort_prob"),
    lifetime: agent.distribution("xact_lifetime"),
    headers: agent.headers("http_headers"),
    cookieShare: agent.ratio("cookie_sender", 1),
    tls: agent.choices("ssl_wraps", (wrap) => lowerTls(agent.child("ssl_wraps", wrap), files)),
    nagle: agent.child("socket").bool("nagle") ?? false,
  };
}

function lowerTls(wrap: Fields, files: Files): TlsPlan {
  const root = wrap.string("root_certificate");
  const keyBits = wrap.choices("rsa_key_sizes", (size) => (size as NumberValue).value * 8);
  const protocols = wrap.stringChoices<string>("protocols", "any");
  return {
    protocols: normalized(
      protocols.map(({ value, weight }) => ({
        value: value.replace(/\.0$/, "").replace(/^SSL.*/, "any"),
        weight,
      })),
    ),
    ciphers: wrap.stringChoices<string>("ciphers", "ALL"),
    rsaKeyBits: keyBits.length > 0 ? keyBits : only(2048),
    rootCertificate: root === null ? null : wrap.path("root_certificate", root, files),
    certificates: wrap.strings("certificates").map((file) => wrap.path("certificates", file, files)),
    verifyPeer: wrap.bool("verify_peer_certificate"),
    resumption: wrap.ratio("session_resumption"),
    sessionCache: wrap.limit("session_cache"),
  };
}

/** Addresses that must have a port, unless there is a usual one. */
export function endpoints(owner: Fields, name: string, usualPort?: number): Address[] {
  return owner.addresses(name).map((address) => {
    const port = address.port ?? usualPort;
    if (port !== undefined) return { host: address.host, port };
    const text = showAddress({ ...address, iface: null, subnet: null });
    throw new Problem(
      "bad-address",
      `'${text}' in ${owner.record.type}.${name} has no port`,
      `write '${text}:8080'`,
      owner.span(name),
    );
  });
}

export function lowerServer(server: Fields, contents: ContentList, files: Files): ServerPlan {
  const chance = server.ratio("cookie_set_prob");
  return {
    ...lowerAgent(server, files),
    addresses: endpoints(server, "addresses"),
    directAccess: lowerDirectAccess(server, contents),
    think: server.distribution("xact_think"),
    redirectChance: server.stringChoices("rep_types").find(({ value }) => value === "302 Found")?.weight ?? 0,
    cookies:
      chance === 0
        ? null
        : {
            chance,
            count: server.distribution("cookie_set_count") ?? constant(1),
            valueSize: server.distribution("cookie_value_size") ?? constant(16),
          },
  };
}

/** By direct_access's own weights if it has any, else by those its members have in contents. */
function lowerDirectAccess(server: Fields, contents: ContentList): Weighted<number>[] {
  if (!server.has("direct_access")) return contents.choices(server, "contents");
  if (server.get<"list">("direct_access")!.weighted) return contents.choices(server, "direct_access");
  // A list of its own, so that contents that nobody asks for stay out of the plan.
  const scratch = new ContentList();
  const members = (name: string): Map<number, Fields> =>
    new Map(
      server
        .items(name)
        .map((value) => server.child(name, value))
        .map((content) => [scratch.indexOf(content), content]),
    );
  const served = members("contents");
  const weights = new Map(scratch.choices(server, "contents").map(({ value, weight }) => [value, weight]));
  const choices = [...members("direct_access")].flatMap(([key, content]) => {
    if (served.has(key))
      return weights.has(key) ? { value: contents.indexOf(content), weight: weights.get(key)! } : [];
    const message = `direct_access has a content ("${content.string("kind") ?? ""}") that is not in contents`;
    const help = "add it to contents; if it is there, it was edited between the two copies";
    throw new Problem("bad-value", message, help, server.span("direct_access"));
  });
  if (choices.length > 0) return normalized(choices);
  throw new Problem(
    "bad-value",
    "everything in direct_access has a weight of 0 in contents",
    undefined,
    server.span("direct_access"),
  );
}

import type { SourceFiles } from "../../lang/files.js";
import type { Agent, ServerPlan, TlsPlan, Weighted } from "../../plan/plan.js";
import type { Address } from "../../support/address.js";
import { showAddress } from "../evaluate/show.js";
import type { FieldName, RecordName } from "../fields/names.js";
import { ContentList, inReply } from "./contents.js";
import { type Fields, normalized } from "./fields.js";

export function lowerAgent(agent: Fields<"Robot" | "Server" | "Proxy">, files: SourceFiles): Agent {
  return {
    kind: agent.string("kind") ?? "",
    httpVersions: agent.stringChoices("http_versions"),
    connectionUses: agent.distribution("pconn_use_lmt"),
    idleSeconds: agent.number("idle_pconn_tout"),
    abortChance: agent.ratio("abort_prob"),
    lifetime: agent.distribution("xact_lifetime"),
    headers: agent.headers("http_headers"),
    cookieShare: agent.ratio("cookie_sender"),
    tls: agent.recordChoices("ssl_wraps", (wrap) => lowerTls(wrap, files)),
    nagle: agent.child("socket").bool("nagle"),
  };
}

function lowerTls(wrap: Fields<"SslWrap">, files: SourceFiles): TlsPlan {
  const root = wrap.string("root_certificate");
  const protocols = wrap.stringChoices("protocols");
  return {
    protocols: normalized(
      protocols.map(({ value, weight }) => ({
        value: value.replace(/\.0$/, "").replace(/^SSL.*/, "any"),
        weight,
      })),
    ),
    ciphers: wrap.stringChoices("ciphers"),
    rsaKeyBits: wrap.choices("rsa_key_sizes", (size) => size.value * 8),
    rootCertificate: root === null ? null : wrap.path("root_certificate", root, files),
    certificates: wrap.strings("certificates").map((file) => wrap.path("certificates", file, files)),
    verifyPeer: wrap.bool("verify_peer_certificate"),
    resumption: wrap.ratio("session_resumption"),
    sessionCache: wrap.limit("session_cache"),
  };
}

/** Addresses that must have a port, unless there is a usual one. */
export function endpoints<Owner extends RecordName>(
  owner: Fields<Owner>,
  name: FieldName<Owner, "addr[]"> & FieldName<Owner>,
  usualPort?: number,
): Address[] {
  return owner.addresses(name).map((address) => {
    const port = address.port ?? usualPort;
    if (port !== undefined) return { host: address.host, port };
    const text = showAddress({ ...address, iface: null, subnet: null });
    throw owner.mistake(
      name,
      `'${text}' in ${owner.type}.${name} has no port`,
      `write '${text}:8080'`,
      "bad-address",
    );
  });
}

export function lowerServer(server: Fields<"Server">, contents: ContentList, files: SourceFiles): ServerPlan {
  const chance = server.ratio("cookie_set_prob");
  const count = server.distribution("cookie_set_count");
  return {
    ...lowerAgent(server.widen(), files),
    headers: server.headers("http_headers").map(inReply),
    addresses: endpoints(server, "addresses"),
    directAccess: lowerDirectAccess(server, contents),
    urlShapes: [...new Set(server.strings("url_shapes"))],
    think: server.distribution("xact_think"),
    redirectChance: server.stringChoices("rep_types").find(({ value }) => value === "302 Found")?.weight ?? 0,
    cookies:
      chance === 0
        ? null
        : {
            chance,
            count,
            leastCount: count.kind === "const" && count.value >= 1 ? 0 : 1,
            valueSize: server.distribution("cookie_value_size"),
          },
  };
}

/** By direct_access's own weights if it has any, else by those its members have in contents. */
function lowerDirectAccess(server: Fields<"Server">, contents: ContentList): Weighted<number>[] {
  if (!server.has("direct_access")) return contents.choices(server, "contents");
  if (server.list("direct_access")!.weighted) return contents.choices(server, "direct_access");
  // A list of its own, so that contents that nobody asks for stay out of the plan.
  const scratch = new ContentList();
  const members = (name: FieldName<"Server", "Content[]">): Map<number, Fields<"Content">> =>
    new Map(server.children(name).map((content) => [scratch.indexOf(content), content]));
  const served = members("contents");
  const weights = new Map(scratch.choices(server, "contents").map(({ value, weight }) => [value, weight]));
  const choices = [...members("direct_access")].flatMap(([key, content]) => {
    if (served.has(key))
      return weights.has(key) ? { value: contents.indexOf(content), weight: weights.get(key)! } : [];
    const message = `direct_access has a content ("${content.string("kind") ?? ""}") that is not in contents`;
    const help =
      "add it to contents; if it is already there, the content was changed after one of the two lists took a copy of it";
    throw server.mistake("direct_access", message, help);
  });
  if (choices.length > 0) return normalized(choices);
  throw server.mistake("direct_access", "everything in direct_access has a weight of 0 in contents");
}

import { isIP } from "node:net";
import { readStart } from "../../lang/files.js";
import { addressLiteral } from "../evaluate/quoted-literals.js";
import { listOf, type AddressValue, type Value } from "../evaluate/values.js";
import type { Builtin, BuiltinCall } from "./builtin.js";

const TRACE_BYTES = 64 * 2 ** 20;

const named = (host: string, port: number | null): AddressValue => ({
  kind: "addr",
  host,
  port,
  iface: null,
  subnet: null,
});

function ipsToNames(call: BuiltinCall): Value {
  const zone = call.string(1).toLowerCase().replace(/^\./, "");
  const names = call.items<"addr">(0, "addr").map(({ host, port }) => {
    if (!isIP(host)) call.refuse(0, `ipsToNames() needs IP addresses, but got ${host}`);
    const dashed = host.replace(/[.:]/g, "-");
    if (zone.includes("$")) {
      const values: Record<string, string> = { dashed_ip: dashed, port: String(port ?? ""), worker: "1" };
      const [name = "", given] = zone
        .replace(/\$\{(dashed_ip|port|worker)\}/g, (_, key: string) => values[key]!)
        .split(":");
      return named(name, given ? Number(given) : port);
    }
    const [a, b, c, d] = host.split(".").map((octet) => 1000 + Number(octet));
    return named(`${isIP(host) === 4 ? `w${d}.h${c}o${b}s${a}` : `w${dashed}x`}.${zone}`, port);
  });
  if (
    zone.length > 253 ||
    names.some(({ host, port }) => !/^[\w.-]+$/.test(host) || !((port ?? 0) <= 65535))
  ) {
    call.refuse(
      1,
      `"${zone.slice(0, 80)}" does not give host names`,
      "a template may use ${dashed_ip}, ${port} and ${worker}",
    );
  }
  return listOf(names);
}

function setAddrPort(call: BuiltinCall): Value {
  const port = call.number(1, "int", 0);
  if (port > 65535) call.refuse(1, "a port is at most 65535");
  if (call.value(0).kind === "addr") return { ...call.as<"addr">(0, "addr"), port };
  return listOf(call.items<"addr">(0, "addr").map((address) => ({ ...address, port })));
}

function tracedHosts(call: BuiltinCall): Value {
  const bytes = readStart(call.context.files.find(call.string(0), call.span), TRACE_BYTES + 1);
  if (bytes.length > TRACE_BYTES)
    call.refuse(0, "tracedHosts() reads traces of up to 64 MB", "list the hosts instead");
  call.context.spend(bytes.length / 64);
  const hosts = new Set<string>();
  for (const [, host, port = "80"] of bytes
    .toString("latin1")
    .matchAll(/http:\/\/([\w.-]+|\[[\da-f:]+\])(?::(\d+))?.*/gi)) {
    hosts.add(`${host!.toLowerCase()}:${port}`);
  }
  return listOf([...hosts].map(addressLiteral));
}

/** The names that a zone file's A and AAAA records give to any of the addresses. */
function zoneDomains(call: BuiltinCall): Value {
  const { files } = call.context;
  const ports = new Map(call.items<"addr">(1, "addr").map(({ host, port }) => [host, port]));
  const names = new Map<string, AddressValue>();
  let [origin, owner] = ["", "@"];
  for (const line of files.read(files.find(call.string(0), call.span), call.span).text.split("\n")) {
    const words = line.split(";")[0]!.trimEnd().toLowerCase().split(/\s+/);
    if (words[0] === "$origin") origin = words[1] ?? "";
    else owner = words[0] || owner;
    const port = ports.get(words.at(-1)!);
    if (port === undefined || !/^a(aaa)?$/.test(words.at(-2) ?? "")) continue;
    const full = owner === "@" ? origin : owner.endsWith(".") ? owner : `${owner}.${origin}`;
    names.set(full, named(full.replace(/\.$/, ""), port));
  }
  return listOf([...names.values()]);
}

function dynamic(call: BuiltinCall): Value {
  call.number(1, "float", 0);
  const reason = "wildcard host names are not supported, so each stands for one fixed name";
  call.context.unsupported({ field: `${call.name}()`, reason, changesTraffic: true }, call.span);
  const fixed = (address: AddressValue): Value => ({ ...address, host: address.host.replace(/^\*\./, "") });
  return call.name === "dynamize"
    ? listOf(call.items<"addr">(0, "addr").map(fixed))
    : fixed(call.as<"addr">(0, "addr"));
}

export const ADDRESS_BUILTINS: Record<string, Builtin> = {
  ipsToNames: {
    parameters: ["addresses", "zone"],
    doc: "A host name for each address. A zone that holds $ is a template of ${dashed_ip}, ${port} and ${worker}.",
    run: ipsToNames,
  },
  setAddrPort: { parameters: ["addresses", "port"], doc: "The addresses, with this port.", run: setAddrPort },
  tracedHosts: { parameters: ["file"], doc: "The hosts of the http URLs in a trace.", run: tracedHosts },
  zoneDomains: {
    parameters: ["file", "addresses"],
    doc: "The names that a DNS zone file gives to the addresses.",
    run: zoneDomains,
  },
  dynamicName: {
    parameters: ["address", "chance"],
    doc: "A wildcard host name. It is not supported, so polyrun run refuses the workload.",
    run: dynamic,
  },
  dynamize: {
    parameters: ["addresses", "chance"],
    doc: "Wildcard host names. They are not supported, so polyrun run refuses the workload.",
    run: dynamic,
  },
};

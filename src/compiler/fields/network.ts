import { type Field, field, ignored, label, type RecordType, required, share } from "./field.js";

const addresses = (doc: string): Field<"addr[]"> => field("addr[]", doc, { weights: "none" });

const SCHEME = {
  parent: "AddrScheme",
  fields: { kind: label, agents_per_addr: field("int", "Robots at each address.", { min: 1 }) },
};
const scheme = (doc: string): typeof SCHEME & { doc: string } => ({ doc, ...SCHEME });

export const NETWORK_TYPES = {
  Bench: {
    doc: "A lab of machines, from which address schemes derive robots and servers.",
    fields: {
      peak_req_rate: field("rate", "The total request rate. --peak sets it."),
      client_side: field("BenchSide", "The robots' machines."),
      server_side: field("BenchSide", "The servers' machines."),
      proxy_side: field("BenchSide", "The proxies' machines."),
    },
  },
  BenchSide: {
    doc: "The machines on one side of a bench.",
    fields: {
      max_host_load: field("rate", "The highest request rate for one machine.", { example: "500/sec" }),
      max_agent_load: field("rate", "The highest request rate for one robot or server.", {
        example: "0.4/sec",
      }),
      hosts: addresses("The real machines."),
      addr_space: addresses("The addresses that agents may take."),
      addr_mask: field("addr", "The first two octets and the port, for PolyMix3As."),
      addresses: addresses("Agents' addresses, for the workload's own use."),
      cpu_cores: field("int[]", "Cores for worker processes.", {
        ...ignored("workers are not pinned; see --workers"),
        weights: "none",
      }),
    },
  },
  AddrScheme: { doc: "Any address scheme.", fields: { kind: label } },
  PolyMix3As: { ...scheme("Addresses under addr_mask, 250 to a subnet."), fields: { kind: label } },
  PolyMix4As: scheme("Robots and servers from addr_space, a subnet to a machine."),
  WebAxe4As: scheme("Robots as in PolyMix4As; servers at the server machines."),
  SrvLb4As: scheme("The same as WebAxe4As."),
  SpreadAs: scheme("Agents spread evenly over the machines in hosts."),
  AddrMap: {
    doc: "Names for servers.",
    fields: {
      zone: field("string", "The DNS zone, for ipsToNames()."),
      names: field(
        "addr[]",
        "Host names, or an accelerator's address. A single name covers all the addresses.",
        { ...required, weights: "none" },
      ),
      addresses: field("addr[]", "Server addresses, given to the names in turn.", {
        ...required,
        weights: "none",
      }),
    },
  },
  DnsResolver: {
    doc: "How robots resolve names.",
    fields: {
      servers: field("addr[]", "Name servers; the port is 53 unless given.", {
        weights: "none",
        awaited: true,
      }),
      timeout: field("time", "How long to wait for an answer."),
      query_type: field("string", "The type of record asked for.", { choices: ["A", "AAAA"], default: "A" }),
      cache: field("DnsCache", "A cache of answers.", ignored("the resolver's cache is not configurable")),
    },
  },
  DnsCache: {
    doc: "A cache of DNS answers, for DnsResolver.cache.",
    fields: { capacity: field("int", "Entries."), sharing_group: field("string", "Robots that share it.") },
  },
  NetPipe: {
    doc: "Network conditions for an outside tool to set up. use() accepts it with a warning.",
    fields: {
      kind: label,
      addresses: addresses("The addresses behind the pipe."),
      bandwidth: field("bwidth", "Its bandwidth."),
      packet_delay: field("time_distr", "Its delay. polyrun also takes a plain time.", { alsoTakes: "time" }),
      packet_loss: share("Its loss."),
      queue_packet_size: field("int", "Its queue, in packets."),
      queue_byte_size: field("size", "Its queue, in bytes."),
      outgoing: field("bool", "Its direction."),
    },
  },
  MembershipMap: {
    doc: "User groups for access rules. use() accepts it with a warning.",
    fields: {
      group_space: field("string[]", "Group names."),
      member_space: field("string[]", "Members."),
      groups_per_member: field("int_distr", "Groups that each member joins."),
    },
  },
  addr: {
    doc: "An address, written 'interface::host:port/bits'.",
    fields: {
      if_name: field("string", "The interface. polyrun never creates aliases."),
      host: field("string", "An IP address or a name."),
      port: field("int", "The port."),
      subnet: field("int", "The bits of the subnet mask."),
    },
  },
} satisfies Record<string, RecordType>;

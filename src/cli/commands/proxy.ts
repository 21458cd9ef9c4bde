import { once } from "node:events";
import type { Command } from "commander";
import { LIVE_POLICY_NAMES, parseLivePolicy } from "../../cache/policies/names.js";
import type { Limit } from "../../cache/proxy/limits.js";
import { ReferenceCache } from "../../cache/proxy/reference-cache.js";
import { parseCapacity } from "../../library/settings/simulation.js";
import { formatAddress, isLoopback, parseAddress } from "../../support/address.js";
import { formatBytes, formatCount, plural } from "../../support/format.js";
import { renderTable } from "../../support/table.js";
import { UserError } from "../../support/user-error.js";
import { collect } from "../flags/run-flags.js";
import { interruptSignal } from "../interrupts.js";
import { warn } from "../output/terminal.js";

interface ProxyFlags {
  origin?: string[];
  listen: string;
  policy: string;
  capacity: string;
}

const OUT_OF: Record<Limit, string> = {
  descriptors: "out of file descriptors, so requests are failing; raise the limit with ulimit -n",
  ports: "out of local ports, so requests are failing; widen net.ipv4.ip_local_port_range",
};

export function define(command: Command): void {
  command
    .description(
      "Run only polyrun's reference cache, until you press Ctrl-C. It is both a forward and a reverse proxy.",
    )
    .option(
      "--origin <HOST:PORT>",
      "an origin to forward to; all others are refused (required, repeatable)",
      collect,
    )
    .option("--listen <HOST:PORT>", "where to listen", "127.0.0.1:3128")
    .option("--policy <NAME>", `the replacement policy: ${LIVE_POLICY_NAMES.join(", ")}`, "lru")
    .option("--capacity <SIZE>", "the size of the cache; only bodies count", "1GB")
    .action(serve);
}

async function serve(flags: ProxyFlags): Promise<void> {
  const policy = parseLivePolicy(flags.policy, "--policy");
  const capacity = parseCapacity(flags.capacity);
  const wanted = parseAddress(flags.listen, "--listen");
  const origins = (flags.origin ?? []).map((text) => parseAddress(text, "--origin"));
  if (origins.length === 0) {
    throw new UserError(
      "the reference cache forwards only to the origins it is given, and was given none",
      "add --origin HOST:PORT, such as --origin 127.0.0.1:18080",
    );
  }
  const cache = new ReferenceCache({ origins, policy, capacity, onLimit: (limit) => warn(OUT_OF[limit]) });
  const stopped = once(interruptSignal(), "abort");
  const address = formatAddress(await cache.listen(wanted));
  const sites = origins.map(formatAddress).join(", ");
  console.error(`Reference cache listening on ${address} (${policy}, ${formatBytes(capacity)}) for ${sites}`);
  if (!isLoopback(wanted.host)) warn(`anyone who can reach ${address} can reach these origins through it`);
  await stopped;
  await cache.close();
  printCounts(cache);
}

function printCounts({ counts, held }: ReferenceCache): void {
  const requests = Object.values(counts).reduce((sum, count) => sum + count);
  const figures = Object.entries({ requests, ...counts });
  const columns = figures.map(([title]) => ({ title }));
  console.log(renderTable(columns, [figures.map(([, count]) => formatCount(count))]));
  console.log(`Held at the end: ${plural(held.objects, "object")}, ${formatBytes(held.bytes)}`);
}

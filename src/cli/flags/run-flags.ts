import { Option, type Command } from "commander";
import { HTTP1_TRANSPORTS, parseTransport } from "../../library/settings/run.js";
import { DEFAULT_CLIENT } from "../../runtime/config/run-settings.js";
import { GROUPS } from "./groups.js";

/** For a flag that may be given several times. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** --proxy and --reverse. With `several`, the help says that they may be repeated. */
export function cacheOptions(several: boolean): Option[] {
  const more = `${several ? " (repeatable)" : ""}\nNAME is for reports. The address may start with https://`;
  return [
    new Option(
      "--proxy <[NAME=]HOST:PORT>",
      `a forward proxy, such as 127.0.0.1:3128${more} and USER:PASSWORD@.`,
    ),
    new Option(
      "--reverse <[NAME=]HOST:PORT>",
      `a reverse proxy, such as 127.0.0.1:6081, whose backend is polyrun's origin${more}. Addresses with commas between them are one cluster.`,
    ),
  ].map((option) => option.helpGroup(GROUPS.cache));
}

/** The flags that name the target of a run or a series. */
export function addTargetFlags(command: Command, { several = false } = {}): Command {
  for (const option of cacheOptions(several)) command.addOption(option.argParser(collect));
  return command.optionsGroup(GROUPS.cache).option("--direct", "use no proxy, or a transparent one");
}

export function seedOption(): Option {
  return new Option("--seed <N>", "the seed for all random choices (default: 1)").helpGroup(GROUPS.workload);
}

export function originOption(): Option {
  return new Option(
    "--origin <HOST:PORT>",
    "where the origin listens (default: as in the workload, usually 127.0.0.1:18080)\nAll the workload's servers are then at this one address.",
  ).helpGroup(GROUPS.origin);
}

export function ignoreUnsupportedOption(): Option {
  return new Option(
    "--ignore-unsupported",
    "go on without the Polygraph fields that polyrun refuses",
  ).helpGroup(GROUPS.workload);
}

/** The flags of every command that sends load, but for its targets. */
export function addRunFlags(command: Command): Command {
  return command
    .optionsGroup(GROUPS.cache)
    .option(
      "--proxy-wait <TIME>",
      "how long to wait for the cache to find its backend healthy (default: 30s)\nIf you give it, polyrun also waits for a forward proxy, and for a cache that does not accept connections yet.",
    )
    .option(
      "--watch-pid <[NAME=]PID>",
      "record the CPU, memory and disk use of a local cache, by its process id or pid file\nWith several caches, give NAME=PID for each. PID,PID adds up the nodes of a cluster. A pid file is read once the cache answers.",
      collect,
    )
    .addOption(originOption())
    .optionsGroup(GROUPS.origin)
    .option("--external-origin", "use an origin that you have started with `polyrun origin`")
    .optionsGroup(GROUPS.workload)
    .addOption(seedOption())
    .option(
      "--reuse-urls <SPACE>",
      "ask for an earlier run's URLs; give run.urlSpace from its result.json, and the same --seed",
    )
    .addOption(ignoreUnsupportedOption())
    .optionsGroup(GROUPS.http)
    .option(
      "-H, --header <LINE>",
      "add a request header, as 'Name: value' (repeatable)\nOne that would change the right reply, such as Range, is refused. A Cookie joins the client's other cookies.",
      collect,
    )
    .option("--allow-header <NAME>", "let the cache change or drop this reply header (repeatable)", collect)
    .option(
      "--timeout <TIME>",
      "the time limit for a request (default: 30s more than the origin's delay)\nOn live traffic, it is how long a cache may take after the site's reply has ended (30 s), and how long a site may be silent (120 s, and always that with --listen).",
    )
    .option("--http2", "speak HTTP/2 to a reverse proxy")
    .option("--streams <N>", `HTTP/2 requests at once on a connection (default: ${DEFAULT_CLIENT.streams})`)
    .option("--ca <FILE>", "trust this certificate, in place of the system's (repeatable)", collect)
    .option("--sni <NAME>", "the server name to send and verify in TLS (default: that of -H 'Host: NAME')")
    .option("--insecure", "do not verify certificates")
    .option(
      "--dump",
      "print the headers of every request and reply\nIt hides only credentials, and headers whose names mention authorization, cookies, tokens, keys, secrets, passwords or signatures.",
    )
    .optionsGroup(GROUPS.load)
    .option(
      "--workers <N>",
      "threads that send requests, each with an origin process (default: chosen from the load and the cores)\nThat is one for every 8,000 requests a second or 32 best-effort robots, and at most one for every four cores.",
    )
    .option(
      "--transport <NAME>",
      `the HTTP/1.x client: ${HTTP1_TRANSPORTS.join(", ")} (default: uring where it works)\nundici is a cross-check. It cannot send HTTP/1.0, or slow a robot to its bandwidth.`,
      parseTransport,
    )
    .option("--source <IP>", "connect from this address; several are used in turn (repeatable)", collect);
}

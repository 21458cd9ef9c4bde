import { HEADER } from "../../http/header-names.js";
import { isStandard, NOTHING_TO_PURGE } from "../../http/methods.js";
import { formatAddress } from "../../support/address.js";
import { runShellCommand } from "../../support/shell-command.js";
import { excerpt } from "../../support/text.js";
import type { PurgeOptions, Target } from "../config/run-settings.js";
import type { PurgeAnswer } from "../incidents/observations.js";
import { SHORT_BODY_BYTES, type ProbeAnswer, type ProbeClient } from "../setup/probe-client.js";
import { requestText } from "../transport/transport.js";

/** A purge by tag has no path, and goes to one that names no object. */
export interface PurgeOrder {
  site: number;
  path: string;
  tag: string | null;
  tagHeader?: string | null;
  soft: boolean;
}

export interface PurgeOutcome {
  outcome: PurgeAnswer["outcome"];
  /** Why it was refused. */
  cause?: string;
}

/** What a user's command is told about the cache. */
export function targetVariables({ name, address, nodes }: Target): Record<string, string> {
  return {
    POLYRUN_TARGET: name,
    POLYRUN_ADDRESS: address ? formatAddress(address) : "",
    POLYRUN_NODES: (nodes ?? (address ? [address] : [])).map(formatAddress).join(" "),
  };
}

/** Sends purges to one target, as requests or through the user's command. */
export class PurgeSender {
  /** Some caches purge only the variant that a request selects, so it names the run as the robots do. */
  constructor(
    readonly client: ProbeClient,
    private readonly options: PurgeOptions,
    private readonly runLine: string,
  ) {}

  async send(order: PurgeOrder): Promise<PurgeOutcome> {
    const { command, method } = this.options;
    const path = this.client.names.prefixes[order.site]! + order.path;
    if (command !== null) return this.runCommand(command, { ...order, path });
    const more = { method, lines: this.linesFor(order) + this.runLine };
    return this.read(await this.client.get(order.site, () => path, SHORT_BODY_BYTES, more), order);
  }

  /** The request that `send` makes, or null if it runs a command. */
  headFor(order: PurgeOrder): string | null {
    const { command, method } = this.options;
    const more = { method, lines: this.linesFor(order) };
    return command === null ? requestText(this.client.requestFor(order.site, () => order.path, more)) : null;
  }

  private async runCommand(command: string, { site, path, tag, soft }: PurgeOrder): Promise<PurgeOutcome> {
    const variables = {
      ...targetVariables(this.client.target),
      POLYRUN_PURGE_HOST: this.client.hostOf(site),
      POLYRUN_PURGE_PATH: tag === null ? path : "",
      POLYRUN_PURGE_TAG: tag ?? "",
      POLYRUN_PURGE_SOFT: soft ? "1" : "",
    };
    const failure = await runShellCommand(command, variables, { awaited: false });
    return failure === null
      ? { outcome: "acknowledged" }
      : { outcome: "refused", cause: `--purge-command ${failure}` };
  }

  /** Tags and soft purges have no standard. Without other orders they are sent as Fastly spells them. */
  private linesFor({ tag, tagHeader, soft }: PurgeOrder): string {
    const { headers } = this.options;
    const ofTag = headers.filter(({ value }) => value.includes("{tag}"));
    const lines = headers
      .filter((header) => tag !== null || !ofTag.includes(header))
      .map(({ name, value }) => `${name}: ${value.replaceAll("{tag}", tag ?? "")}`);
    if (tag !== null && ofTag.length === 0) lines.push(`${tagHeader ?? HEADER.surrogateKey.text}: ${tag}`);
    if (soft) lines.push("Fastly-Soft-Purge: 1");
    return lines.map((line) => `${line}\r\n`).join("");
  }

  private read({ head, failure }: ProbeAnswer, { tag }: PurgeOrder): PurgeOutcome {
    const { method } = this.options;
    const refused = (cause: string): PurgeOutcome => ({ outcome: "refused", cause: `${method} ${cause}` });
    if (!head) return refused(`got no answer (${failure?.code})`);
    if (!isStandard(method) && (head.has(HEADER.made) || head.has(HEADER.xact)))
      return refused(head.status < 300 ? "was answered like a GET" : "was passed on to the origin");
    if (head.status < 300) return { outcome: "acknowledged" };
    // For a tag, "not found" comes from a cache that looked for the URL.
    if (tag === null && NOTHING_TO_PURGE.includes(head.status)) return { outcome: "notFound" };
    return refused(`was answered with ${excerpt(head.text.slice(head.text.indexOf(" ") + 1, head.lineEnd))}`);
  }
}

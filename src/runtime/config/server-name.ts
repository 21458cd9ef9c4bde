// Which name TLS to a proxy sends (SNI) and verifies.
import { isIP } from "node:net";
import { domainToASCII } from "node:url";
import type { Header, Plan } from "../../plan/plan.js";
import { UserError } from "../../support/user-error.js";
import type { ClientOptions, Target } from "./run-settings.js";
import { mayNeedTls } from "./targets.js";

/** The DNS name as TLS writes it, or null. An IP address is not allowed there (RFC 6066, 3). */
function serverNameOf(text: string): string | null {
  const name = /[\s/\\?#%]/.test(text) ? "" : domainToASCII(text).replace(/\.$/, "");
  const isName = name.length <= 253 && /^[\w-]{1,63}(\.[\w-]{1,63})*$/.test(name);
  return isName && isIP(name) === 0 ? name : null;
}

export function parseServerName(text: string): string {
  const name = serverNameOf(text);
  if (name !== null) return name;
  throw new UserError(
    `--sni: ${JSON.stringify(text)} is not a host name`,
    isIP(text) === 0
      ? "write the name alone, with no https://, port or wildcard, such as --sni www.example.com"
      : "TLS cannot send an IP address as the server name: give a name that is in the proxy's certificate",
  );
}

export function refuseUnusedServerName({ serverName }: ClientOptions, targets: Target[], plan: Plan): void {
  if (serverName === null || targets.some((target) => mayNeedTls(target, plan))) return;
  throw new UserError(
    "--sni is for TLS to a proxy, and this run has none",
    "write the proxy's address with https://, as in --reverse https://HOST:PORT, or leave out --sni",
  );
}

/**
 * The names that a proxy at `host` may have, in the order to try them. `robotHeaders` are the workload's.
 * A Host header names the site, so it can also name a reverse proxy, but never a forward one.
 */
export function proxyNames(
  host: string,
  { mode }: Target,
  { serverName, headers }: ClientOptions,
  robotHeaders: Header[],
): string[] {
  if (serverName !== null) return [serverName];
  const header = [...headers, ...robotHeaders].find(
    ({ name, chance }) => /^host$/i.test(name) && chance === 1,
  );
  const site = mode === "reverse" && header ? serverNameOf(header.value.replace(/:\d*$/, "")) : null;
  if (site === null || site === host) return [host];
  return isIP(host) ? [site, host] : [host, site];
}

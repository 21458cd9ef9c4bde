import type { Command } from "commander";
import type { GivenProxies } from "../../library/settings/proxies.js";
import { cacheOptions } from "./run-flags.js";

/** Adds --proxy and --reverse. It returns the list that they fill. */
export function addProxyFlags(command: Command): GivenProxies {
  const given: GivenProxies = [];
  for (const option of cacheOptions(true)) command.addOption(option);
  command
    .on("option:proxy", (text: string) => given.push(["proxy", text]))
    .on("option:reverse", (text: string) => given.push(["reverse", text]));
  return given;
}

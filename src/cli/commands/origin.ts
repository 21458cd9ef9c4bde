import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Command } from "commander";
import type { RunFlags } from "../../library/options.js";
import { listenersOf } from "../../runtime/config/placement.js";
import type { TransportName } from "../../runtime/config/run-settings.js";
import { OriginProcesses } from "../../runtime/origin/origin-processes.js";
import { refuseUnsupported, refuseWithoutRing } from "../../runtime/setup/preflight.js";
import { chooseWorkers } from "../../runtime/setup/sizing.js";
import { formatAddress, isLocal, parseAddress } from "../../support/address.js";
import { inTemporaryFolder } from "../../support/file-problem.js";
import { formatCount } from "../../support/format.js";
import { parseQuantity } from "../../support/quantity.js";
import { parseChoice } from "../../support/suggest.js";
import { UserError } from "../../support/user-error.js";
import { sentenceOf, warnTo } from "../../support/warnings/warning.js";
import { EXIT } from "../exit-codes.js";
import { GROUPS } from "../flags/groups.js";
import { ignoreUnsupportedOption, originOption } from "../flags/run-flags.js";
import { addWorkloadOptions } from "../flags/workload-flags.js";
import { loadWorkload } from "../input/load-workload.js";
import { interruptSignal } from "../interrupts.js";
import { warn } from "../output/terminal.js";

export async function define(command: Command, args: string[]): Promise<void> {
  command
    .description(
      "Run only a workload's origin, the web server behind the cache, until you press Ctrl-C. Then send the requests with `polyrun run --external-origin`, from this machine or another.",
    )
    .argument("<FILE>", "the workload; give it the same params as in the run")
    .addOption(originOption())
    .optionsGroup(GROUPS.origin)
    .option("--workers <N>", "processes that share the work (default: chosen from the load and the cores)")
    .option(
      "--transport <NAME>",
      "how it serves HTTP: uring or net (default: uring where it works)",
      (text) => parseChoice(text, ["uring", "net"], "--transport", "a transport of the origin"),
    )
    .addOption(ignoreUnsupportedOption())
    .action(serve);
  await addWorkloadOptions(command, args, { verdict: false });
}

async function serve(
  file: string,
  flags: RunFlags & { transport?: TransportName },
  command: Command,
): Promise<void> {
  const { plan } = await loadWorkload(file, command);
  refuseUnsupported(
    plan,
    flags.ignoreUnsupported === true,
    warnTo((one) => warn(sentenceOf(one))),
  );
  const address = flags.origin === undefined ? null : parseAddress(flags.origin, "--origin");
  // In a lab, each machine serves those of the workload's addresses that are its own.
  const listeners = listenersOf(plan, address).filter(
    (listener) => address || isLocal(listener.address.host),
  );
  if (listeners.length === 0) {
    throw new UserError(
      "none of the workload's server addresses is this machine's",
      "serve them all here with --origin HOST:PORT",
    );
  }
  if (flags.transport === "uring") refuseWithoutRing();
  const asked = flags.workers === undefined ? null : parseQuantity(flags.workers, "count", "--workers");
  const interrupted = once(interruptSignal(), "abort");
  const origin = await OriginProcesses.start(
    plan,
    listeners,
    chooseWorkers(plan, asked),
    flags.transport ?? null,
  );

  try {
    const more = listeners.length > 1 ? ` and ${formatCount(listeners.length - 1)} more addresses` : "";
    if (origin.certificates.length > 0) {
      const path = inTemporaryFolder((folder) => {
        const file = join(folder, "origin.pem");
        writeFileSync(file, origin.certificates.join("\n") + "\n");
        return file;
      });
      console.error(`Give the robots the origin's certificate with --ca ${path}`);
    }
    console.error(`Origin listening on ${formatAddress(origin.bound(listeners[0]!.address))}${more}`);
    const crashes = origin.children.map((child) => once(child.process, "exit").then(() => true));
    if (await Promise.race([interrupted.then(() => false), ...crashes])) {
      warn("one of the origin's processes ended, so the origin stops");
      process.exitCode = EXIT.invalid;
    }
  } finally {
    await origin.stop();
  }
}

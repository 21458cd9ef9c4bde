import { describe, test } from "vitest";
import { RingHost } from "../../src/runtime/uring/ring-host.js";

function findRing() {
  try {
    new RingHost().close();
    return true;
  } catch (error) {
    if (process.env.POLYRUN_REQUIRE_TOOLS) throw error;
    console.warn(`io_uring cannot be used, so its tests are skipped: ${error.message}`);
    return false;
  }
}

export const hasRing = findRing();

/** The transports that a run may get without asking for one. */
export const OWN_TRANSPORTS = hasRing ? ["uring", "net"] : ["net"];

const onBoth = (suite) => (name, body) =>
  suite(name, () => {
    test.concurrent.each(OWN_TRANSPORTS)("on %s", (transport) => body(["--transport", transport]));
  });

/** A test on each of them, side by side. Its body is given the flags that choose one. */
export const testOnBoth = Object.assign(onBoth(describe), { concurrent: onBoth(describe.concurrent) });

import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { freePort } from "../support/cli.js";
import { faultyProxy } from "../support/faulty-proxy.js";
import { expectCount, run, workload } from "../support/workloads.js";

/**
 * Runs `phases` at up to 200/s through a proxy that holds each reply for `delayMs(rate)`, where `rate` is
 * what it saw in the last half second. Gives the number of requests that it saw between two times.
 */
async function steer(phases, delayMs) {
  const proxy = await faultyProxy(async ({ fetch, send }) => {
    const since = performance.now() - 500;
    const held = sleep(delayMs(2 * proxy.seen.filter(({ at }) => at > since).length));
    const [reply] = await Promise.all([fetch(), held]);
    send(reply);
  });
  const text = workload({ robot: "req_inter_arrival = const(5ms);", after: phases });
  await run(text, ["--proxy", proxy.address, "--origin", `127.0.0.1:${await freePort()}`]);
  const times = proxy.seen.map(({ at }) => (at - proxy.seen[0].at) / 1000);
  return (from, to) => times.filter((time) => time >= from && time < to).length;
}

describe.concurrent("rptmstat", () => {
  const band = "sample_dur = 0.5sec; load_delta = 20%; rptm_min = 140ms; rptm_max = 200ms;";

  test.each([1, 0.15])(
    "steers a flat phase from load %d into its band, and the next phase keeps that",
    async (load) => {
      const seen = await steer(
        `Phase steered = { goal.duration = 5sec; load_factor_beg = ${load}; rptmstat = { ${band} }; };
       Phase after = { goal.duration = 2sec; };
       schedule(steered, after);`,
        (rate) => 2 * rate,
      );
      // The band is 70/s to 100/s; a step of 20% may pass either edge, and a busy machine adds delay.
      const rate = seen(5.2, 6.8) / 1.6;
      expect(rate).toBeGreaterThan(70 * 0.6);
      expect(rate).toBeLessThan(100 * 1.25);
    },
  );

  test("flattens a ramp while replies are slow", async () => {
    const seen = await steer(
      `Phase ramp = {
         goal.duration = 4sec; load_factor_beg = 0.2; load_factor_end = 1;
         rptmstat = { sample_dur = 1sec; load_delta = 50%; rptm_max = 10ms; };
       };
       Phase after = { goal.duration = 2sec; };
       schedule(ramp, after);`,
      () => 30,
    );
    // The slope of 40/s a second halves each second: 40 + 40 + 20 + 10 + 5, where it would have reached 200.
    expectCount(seen(4.2, 5.8), 115 * 1.6);
  });
});

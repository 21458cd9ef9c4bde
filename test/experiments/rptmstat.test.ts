import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { freePort } from "../support/cli.js";
import { faultyProxy } from "../support/faulty-proxy.js";
import { run, workload } from "../support/workloads.js";

/**
 * Runs `phases` at up to 80/s through a proxy that holds each reply for `delayMs(rate)`, where `rate` is
 * what it saw in the last half second. Gives the number of requests that it saw between two times.
 */
async function steer(phases, delayMs) {
  const proxy = await faultyProxy(async ({ fetch, send }) => {
    const since = performance.now() - 500;
    const held = sleep(delayMs(2 * proxy.seen.filter(({ at }) => at > since).length));
    const [reply] = await Promise.all([fetch(), held]);
    send(reply);
  });
  const text = workload({ robot: "req_inter_arrival = const(12.5ms);", after: phases });
  await run(text, ["--proxy", proxy.address, "--origin", `127.0.0.1:${await freePort()}`]);
  const times = proxy.seen.map(({ at }) => (at - proxy.seen[0].at) / 1000);
  return (from, to) => times.filter((time) => time >= from && time < to).length;
}

describe.concurrent("rptmstat", () => {
  const band = "sample_dur = 0.5sec; load_delta = 20%; rptm_min = 150ms; rptm_max = 400ms;";

  test.each([1, 0.15])(
    "steers a flat phase from load %d into its band, and the next phase keeps that",
    async (load) => {
      const seen = await steer(
        `Phase steered = { goal.duration = 5sec; load_factor_beg = ${load}; rptmstat = { ${band} }; };
       Phase after = { goal.duration = 2sec; };
       schedule(steered, after);`,
        // Steps, so that the delay which a busy machine adds cannot move the band.
        (rate) => (rate < 25 ? 0 : rate <= 40 ? 160 : 410),
      );
      // The band is 25/s to 40/s. Replies tell of a step a sample late, so two steps may pass either edge.
      const rate = seen(5.2, 6.8) / 1.6;
      expect(rate).toBeGreaterThan(25 * 0.8 ** 2);
      expect(rate).toBeLessThan(40 * 1.2 ** 2);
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
    // The slope of 16/s a second halves each second: 16 + 16 + 8 + 4 + 2, where it would have reached 80.
    // Halving one second early or late would give 31 or 60.
    expect(Math.abs(seen(4.2, 5.8) / 1.6 - 46)).toBeLessThan(10);
  });
});

// A test that fails on a run which lacked CPU, by polyrun's own account, is marked so that it is tried
// again, as a user would. Any other failure stands.
import { beforeEach } from "vitest";

/** Such a run is invalid, and stops early. */
const STARVED = /could not keep up|stalled again and again|core busy and fell behind|origin was saturated/;
/** One stall moves times and counts. It must never cause an error or a crash, so those are not excused. */
const STALLED = /polyrun itself stalled/;
const NO_ERRORS = /"examples": \[\]/;
const CRASHED = /worker \d+ went unsent/;

let lastStarved = -Infinity;

export function noteIfStarved(output) {
  const disturbed = STARVED.test(output) || (STALLED.test(output) && NO_ERRORS.test(output));
  if (disturbed && !CRASHED.test(output)) lastStarved = performance.now();
}

beforeEach(({ onTestFailed }) => {
  const began = performance.now();
  onTestFailed(({ task }) => {
    const error = task.result.errors.at(-1);
    if (lastStarved > began) error.message = `Starved of CPU: ${error.message}`;
  });
});

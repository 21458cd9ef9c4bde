// A run that polyrun calls invalid for lack of CPU measured nothing, and stopped early. A test that fails
// on such a run is marked, so that it is tried again, as a user would. Any other failure stands.
import { beforeEach } from "vitest";

const STARVED = /could not keep up|stalled again and again|core busy and fell behind|origin was saturated/;
const CRASHED = /worker \d+ went unsent/;

let lastStarved = -Infinity;

export function noteIfStarved(output) {
  if (STARVED.test(output) && !CRASHED.test(output)) lastStarved = performance.now();
}

beforeEach(({ onTestFailed }) => {
  const began = performance.now();
  onTestFailed(({ task }) => {
    const error = task.result.errors.at(-1);
    if (lastStarved > began) error.message = `Starved of CPU: ${error.message}`;
  });
});

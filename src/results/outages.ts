import type { Result } from "./result.js";

interface FailingPeriod {
  from: number;
  to: number;
  errors: number;
}

const SHORTEST_SECONDS = 0.5;
const FEWEST_ERRORS = 3;
const MOST_KEPT = 1000;
/** Half the journal's resolution: a wider gap may hold a success. */
const TOUCHING_SECONDS = 0.05;

function isOutage({ from, to, errors }: FailingPeriod): boolean {
  return to - from >= SHORTEST_SECONDS - 1e-6 && errors >= FEWEST_ERRORS;
}

/** Joins one target's failing stretches across intervals, and keeps those long enough to be outages. */
export class Outages {
  private readonly closed: FailingPeriod[] = [];
  private open: FailingPeriod | undefined;

  add(failing: FailingPeriod[]): void {
    for (const { from, to, errors } of failing) {
      const { open } = this;
      if (open && from - open.to < TOUCHING_SECONDS) {
        open.to = Math.max(open.to, to);
        open.errors += errors;
        continue;
      }
      if (open && isOutage(open) && this.closed.length < MOST_KEPT) this.closed.push(open);
      this.open = { from, to, errors };
    }
  }

  list(): Result["outages"] {
    const all = this.open && isOutage(this.open) ? [...this.closed, this.open] : this.closed;
    return all.map(({ from, to, errors }) => ({
      startSeconds: from,
      seconds: Number((to - from).toFixed(6)),
      errors,
    }));
  }
}

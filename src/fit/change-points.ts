import { maxBy } from "../support/lists.js";

/** A place at which a cut may fall, and the number of events before it. */
export interface CountMark {
  place: number;
  events: number;
}

/**
 * Cuts a series of events where its density changes most, again and again, into at most `most` steps. A cut
 * must raise the log-likelihood of Poisson events by `leastGain`. Gives the marks at the ends of the steps,
 * after the first mark. Places must rise.
 */
export function changePoints(marks: CountMark[], most: number, leastGain: number): CountMark[] {
  const likelihood = (from: number, to: number): number => {
    const events = marks[to]!.events - marks[from]!.events;
    return events > 0 ? events * Math.log(events / (marks[to]!.place - marks[from]!.place)) : 0;
  };
  const stepOf = (from: number, to: number): { from: number; to: number; cuts: number[]; gain: number } => {
    const step = { from, to, cuts: [from], gain: 0 };
    const whole = likelihood(from, to);
    for (let cut = from + 1; cut < to; cut++) {
      const gain = likelihood(from, cut) + likelihood(cut, to) - whole;
      if (gain > step.gain) Object.assign(step, { cuts: [cut], gain });
    }
    // A burst or a wave in the middle of a step shows only to two cuts at once.
    const stride = Math.ceil((to - from) / 32);
    for (let first = from + stride; first < to; first += stride) {
      for (let second = first + stride; second < to; second += stride) {
        const gain =
          (likelihood(from, first) + likelihood(first, second) + likelihood(second, to) - whole) / 2;
        if (gain > step.gain) Object.assign(step, { cuts: [first, second], gain });
      }
    }
    return step;
  };
  const steps = [stepOf(0, marks.length - 1)];
  for (;;) {
    const best = maxBy(steps, ({ gain }) => gain);
    if (best.gain <= leastGain || steps.length + best.cuts.length > most) break;
    const ends = [best.from, ...best.cuts, best.to];
    steps.splice(steps.indexOf(best), 1, ...ends.slice(1).map((end, at) => stepOf(ends[at]!, end)));
  }
  return [marks[0]!, ...steps.map(({ to }) => marks[to]!)];
}

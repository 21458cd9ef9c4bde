import type { RequestLog } from "../model/logs/request-log.js";

/** A stretch of the log in which the rate is taken as steady. */
export interface Stretch {
  seconds: number;
  requests: number;
}

/** For a log that has no times. */
export const ASSUMED_RATE = 100;
const MOST_STRETCHES = 48;
const MARKS = 2048;
/** A cut must raise the log-likelihood of Poisson arrivals by this much, which chance alone seldom does. */
const LEAST_GAIN = 12;
/** It must also explain this share of a request's worth on average, or a long log would be cut for nothing. */
const LEAST_GAIN_PER_REQUEST = 1e-5;

interface Mark {
  time: number;
  /** The requests before it. */
  position: number;
}

/** Cuts a log where its rate changes most, again and again. */
export function rateCourseOf(log: RequestLog): Stretch[] {
  const { span, requests } = log.description;
  if (!span) return [{ seconds: requests / ASSUMED_RATE, requests }];
  const marks = marksOf(log, span.latest - span.earliest);
  const between = (from: number, to: number): Stretch => ({
    seconds: marks[to]!.time - marks[from]!.time,
    requests: marks[to]!.position - marks[from]!.position,
  });
  const likelihood = ({ seconds, requests: count }: Stretch): number => count * Math.log(count / seconds);
  const cuts = [0, marks.length - 1];
  while (cuts.length <= MOST_STRETCHES) {
    let best = { gain: LEAST_GAIN + LEAST_GAIN_PER_REQUEST * requests, index: 0, cut: 0 };
    for (let index = 1; index < cuts.length; index++) {
      const [from, to] = [cuts[index - 1]!, cuts[index]!];
      const whole = likelihood(between(from, to));
      for (let cut = from + 1; cut < to; cut++) {
        const gain = likelihood(between(from, cut)) + likelihood(between(cut, to)) - whole;
        if (gain > best.gain) best = { gain, index, cut };
      }
    }
    if (best.index === 0) break;
    cuts.splice(best.index, 0, best.cut);
  }
  return cuts.slice(1).map((cut, at) => between(cuts[at]!, cut));
}

/** The places where a cut may fall: at even steps of time, and on both sides of each longer pause. */
function marksOf(log: RequestLog, seconds: number): Mark[] {
  const step = Math.max(seconds / MARKS, Math.min(1, seconds / MOST_STRETCHES), 0.001);
  const marks: Mark[] = [];
  let previous = { time: -Infinity, position: -1 };
  for (const { lines } of log.batches()) {
    for (let at = 0; at < lines.length; at++) {
      const mark = { time: lines.timeAt(at), position: previous.position + 1 };
      const lastTime = marks.at(-1)?.time ?? -Infinity;
      if (mark.time - previous.time > step && previous.time - lastTime > step / 4) marks.push(previous);
      if (mark.time - lastTime >= step) marks.push(mark);
      previous = mark;
    }
  }
  // The last request lasts as long as a mean gap.
  const meanGap = (previous.time - marks[0]!.time) / previous.position || 1;
  if (marks.length > 1) marks.pop();
  return [...marks, { time: previous.time + meanGap, position: previous.position + 1 }];
}

/** One line of the benchmark's table. One with no target is there for comparison. */
export interface Row {
  measure: string;
  value: string;
  target?: string;
  met?: boolean;
}

export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3);

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

/** Measures each contender in turn, round after round, so that a slow spell of the machine hits all alike. */
export async function alternate<Name extends string>(
  contenders: Record<Name, () => Promise<number>>,
  rounds = ROUNDS,
): Promise<Record<Name, number>> {
  const entries = Object.entries<() => Promise<number>>(contenders);
  const samples = entries.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [at, [, measure]] of entries.entries()) samples[at]!.push(await measure());
  }
  return Object.fromEntries(entries.map(([name], at) => [name, median(samples[at]!)])) as Record<
    Name,
    number
  >;
}

/** A cost in microseconds, as a multiple of a peer's. */
export function costRow(
  measure: string,
  micros: number,
  peer: string,
  peerMicros: number,
  most?: number,
): Row {
  const ratio = micros / peerMicros;
  const value = `${ratio.toFixed(2)} x ${peer} (${micros.toFixed(1)} us against ${peerMicros.toFixed(1)})`;
  return most === undefined
    ? { measure, value }
    : { measure, value, target: `at most ${most} x`, met: ratio <= most };
}

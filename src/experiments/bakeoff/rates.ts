// The bake-off's rules for the ten load levels of PolyMix-1.
import { formatPrecisely } from "../../support/format.js";
import { UserError } from "../../support/user-error.js";

/** Percentages of the highest rate. They crowd near the top, where a proxy's curve bends. */
const LEVELS = [10, 30, 50, 70, 80, 90, 93, 95, 98, 100];

/** By rank, from the lowest rate. It covers the range early, and never has two high loads in a row. */
const ORDER = [1, 10, 6, 3, 8, 2, 9, 5, 7, 4];

/** Ten rising rates: `given` if they keep the rules, or else the usual shares of `maxRate`. */
export function chooseRates(maxRate: number, given?: number[]): number[] {
  const share = (percent: number): number => Number(((maxRate * percent) / 100).toPrecision(12));
  if (!given) return LEVELS.map(share);
  const rates = [...new Set(given)].sort((a, b) => a - b);
  const refuse = (rule: string): never => {
    throw new UserError(`--rates: ${rule}`, "change the list, or leave it out to have the rates chosen");
  };
  const limit = (percent: number): string => `${formatPrecisely(share(percent))}, ${percent}% of --max-rate`;
  if (given.length !== ORDER.length || rates.length !== ORDER.length)
    refuse("the bake-off takes ten different rates");
  if (rates[0]! <= 0 || rates.at(-1)! > maxRate) refuse("each rate must be above 0 and at most --max-rate");
  if (rates[0]! > share(50)) refuse(`the lowest rate must be at most ${limit(50)}`);
  if (rates.at(-1)! < share(95)) refuse(`the highest rate must be at least ${limit(95)}`);
  return rates;
}

/** Puts what belongs to ten rising rates into the order in which they are run. */
export function inRunningOrder<Level>(rising: Level[]): Level[] {
  return ORDER.map((rank) => rising[rank - 1]!);
}

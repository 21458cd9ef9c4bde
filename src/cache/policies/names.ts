import type { PolicyName } from "../../results/simulation-result.js";
import { parseChoice } from "../../support/suggest.js";
import { UserError } from "../../support/user-error.js";
import { Arc } from "./arc.js";
import { Belady } from "./belady.js";
import { ClockPolicy } from "./clock.js";
import { Fifo } from "./fifo.js";
import { Gdsf } from "./gdsf.js";
import { LruMin } from "./lru-min.js";
import { Lru } from "./lru.js";
import { None } from "./none.js";
import type { PolicyClass } from "./policy.js";
import { RandomChoice } from "./random.js";
import { S3Fifo } from "./s3-fifo.js";
import { Sieve } from "./sieve.js";
import { WTinyLfu } from "./w-tinylfu.js";

/** After a change here, `npm run generate` brings the type `PolicyName` and the schema up to date. */
export const POLICIES: Record<PolicyName, PolicyClass> = {
  none: None,
  random: RandomChoice,
  fifo: Fifo,
  lru: Lru,
  "lru-min": LruMin,
  sieve: Sieve,
  "s3-fifo": S3Fifo,
  gdsf: Gdsf,
  clock: ClockPolicy,
  arc: Arc,
  "w-tinylfu": WTinyLfu,
  belady: Belady,
};

export const POLICY_NAMES = Object.keys(POLICIES) as PolicyName[];
/** Those that a real cache can have. */
export const LIVE_POLICY_NAMES = POLICY_NAMES.filter((name) => !POLICIES[name].needsFuture);

/** `place` names the flag or option in errors. */
export function parsePolicy(text: string, place: string): PolicyName {
  return parseChoice(text, POLICY_NAMES, place, "a policy");
}

export function parseLivePolicy(text: string, place: string): PolicyName {
  const name = parsePolicy(text, place);
  if (LIVE_POLICY_NAMES.includes(name)) return name;
  throw new UserError(
    `${place}: ${name} must know the future requests, so only polyrun simulate has it`,
    `write one of ${LIVE_POLICY_NAMES.join(", ")}`,
  );
}

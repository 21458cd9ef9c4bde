import type { PolicyName } from "../../results/simulation-result.js";
import { didYouMean } from "../../support/suggest.js";
import { UserError } from "../../support/user-error.js";
import { Fifo } from "./fifo.js";
import { Gdsf } from "./gdsf.js";
import { LruMin } from "./lru-min.js";
import { Lru } from "./lru.js";
import { None } from "./none.js";
import type { PolicyClass } from "./policy.js";
import { RandomChoice } from "./random.js";
import { S3Fifo } from "./s3-fifo.js";
import { Sieve } from "./sieve.js";

export const POLICIES: Record<PolicyName, PolicyClass> = {
  none: None,
  random: RandomChoice,
  fifo: Fifo,
  lru: Lru,
  "lru-min": LruMin,
  sieve: Sieve,
  "s3-fifo": S3Fifo,
  gdsf: Gdsf,
};

export const POLICY_NAMES = Object.keys(POLICIES) as PolicyName[];

/** `place` names the flag or option in errors. */
export function parsePolicy(text: string, place: string): PolicyName {
  const name = POLICY_NAMES.find((known) => known === text.trim().toLowerCase());
  if (name) return name;
  const help = [didYouMean(text, POLICY_NAMES), `choose from ${POLICY_NAMES.join(", ")}`];
  throw new UserError(`${place}: "${text}" is not a policy`, help.filter(Boolean).join(" Or "));
}

import type { PolicyName } from "../../results/simulation-result.js";
import { parseChoice } from "../../support/suggest.js";
import { Fifo } from "./fifo.js";
import { Gdsf } from "./gdsf.js";
import { LruMin } from "./lru-min.js";
import { Lru } from "./lru.js";
import { None } from "./none.js";
import type { PolicyClass } from "./policy.js";
import { RandomChoice } from "./random.js";
import { S3Fifo } from "./s3-fifo.js";
import { Sieve } from "./sieve.js";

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
};

export const POLICY_NAMES = Object.keys(POLICIES) as PolicyName[];

/** `place` names the flag or option in errors. */
export function parsePolicy(text: string, place: string): PolicyName {
  return parseChoice(text, POLICY_NAMES, place, "a policy");
}

// An overload of polyrun that is too short to make a run invalid. A saved result holds it only as a warning.
import { plural } from "../support/format.js";
import type { Result } from "./result.js";

const OPENINGS = {
  robots: "The robots were briefly overloaded",
  origin: "The origin was briefly overloaded",
};

export function briefOverloadWarning(part: keyof typeof OPENINGS, seconds: number): string {
  return `${OPENINGS[part]} (${plural(seconds, "second")}), and response times include that.`;
}

export function hadBriefOverload({ warnings }: Pick<Result, "warnings">): boolean {
  return warnings.some((warning) => Object.values(OPENINGS).some((opening) => warning.startsWith(opening)));
}

import { samplerOf, Selector } from "../../model/sampling.js";
import type { RobotPlan } from "../../plan/plan.js";
import { Random } from "../../support/random.js";
import type { Delays } from "../timing/delays.js";
import { BandwidthLimiter } from "./bandwidth-limiter.js";
import { CookieJar } from "./cookie-jar.js";

/** What is drawn once for a robot, and what it remembers. */
export class RobotProfile {
  readonly version: "1.0" | "1.1";
  readonly cookies: CookieJar | null;
  readonly limiter: BandwidthLimiter | null;
  readonly credentials: string | null;
  /** Credentials are sent once the proxy has asked for them. */
  challenged = false;

  constructor(
    plan: RobotPlan,
    robot: number,
    sharedCredentials: string | null,
    meetsCookies: boolean,
    delays: Delays,
  ) {
    const random = new Random(robot, 0x9e75);
    const { credentials, bandwidth } = plan;
    this.version = new Selector<"1.0" | "1.1">(plan.httpVersions, "1.1").pick(random);
    const keepsCookies = meetsCookies && random.chance(plan.cookieShare);
    this.cookies = keepsCookies
      ? new CookieJar(Math.floor(samplerOf(plan.cookieLimit)(random, robot)))
      : null;
    this.limiter = bandwidth ? new BandwidthLimiter(bandwidth, delays) : null;
    this.credentials = credentials.length > 0 ? credentials[robot % credentials.length]! : sharedCredentials;
  }
}

/** A whole header line, or nothing. */
export function authorizationLine(credentials: string | null): string {
  return credentials === null
    ? ""
    : `Proxy-Authorization: Basic ${Buffer.from(credentials).toString("base64")}\r\n`;
}

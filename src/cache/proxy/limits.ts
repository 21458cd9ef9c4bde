import { closeSync, openSync } from "node:fs";
import { devNull } from "node:os";
import { errorCode } from "../../support/user-error.js";

export type Limit = "descriptors" | "ports";

const LIMITS: Record<string, Limit> = {
  EMFILE: "descriptors",
  ENFILE: "descriptors",
  EADDRNOTAVAIL: "ports",
};

/** Tells, once for each, when the process has run out of something, so that nobody blames the origin. */
export class LimitWatch {
  private readonly told = new Set<Limit>();

  constructor(private readonly tell: (limit: Limit) => void) {}

  failed(error: unknown): void {
    const limit = LIMITS[errorCode(error) ?? ""];
    if (!limit || this.told.has(limit)) return;
    this.told.add(limit);
    this.tell(limit);
  }

  /** With no descriptor left, Node drops new clients without a word; so look after taking one. */
  socketOpened(): void {
    try {
      closeSync(openSync(devNull, "r"));
    } catch (error) {
      this.failed(error);
    }
  }
}

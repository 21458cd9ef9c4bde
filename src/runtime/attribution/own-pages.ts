import { plural } from "../../support/format.js";
import { excerpt } from "../../support/text.js";
import type { ReplyRecord } from "./reply-records.js";

const MOST_PATHS = 3;

/** Counts the pages that one proxy made itself under --keep-urls, such as a health check or a file on its disk. */
export class OwnPages {
  private count = 0;
  private readonly paths = new Set<string>();

  note({ details }: ReplyRecord): void {
    if (details?.ownPage === undefined) return;
    this.count++;
    if (this.paths.size < MOST_PATHS) this.paths.add(details.ownPage);
  }

  warnings(): string[] {
    if (this.count === 0) return [];
    const paths = [...this.paths].map((path) => excerpt(path)).join(", ");
    return [
      `The proxy answered ${plural(this.count, "request")} with a page of its own, for paths such as ${paths}. ` +
        "Those replies count as valid and as misses, but polyrun cannot check their bytes. Make sure that they are not error pages.",
    ];
  }
}

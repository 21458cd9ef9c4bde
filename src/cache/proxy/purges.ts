// Purges as the reference cache takes them: PURGE of a URL, or with Surrogate-Key of all that has one of those tags.
import { headerValue, type RawHeaders } from "../../http/raw-headers.js";

export function tagsOf(headers: RawHeaders): string[] {
  return (
    headerValue(headers, "surrogate-key")
      ?.split(/[\s,]+/)
      .filter(Boolean) ?? []
  );
}

/** A soft purge ends a reply's lifetime, and leaves it to be revalidated or served stale. */
export function isSoftPurge(headers: RawHeaders): boolean {
  return headerValue(headers, "fastly-soft-purge") === "1";
}

import type { Head } from "../../http/head.js";
import { HEADER, headerName, type HeaderName } from "../../http/header-names.js";

/** The headers that steer caching. A site's owner decides on them, and a reverse proxy belongs to the site. */
const OWNERS_HEADERS = new Set(
  [
    HEADER.cacheControl,
    HEADER.pragma,
    HEADER.expires,
    HEADER.etag,
    HEADER.lastModified,
    HEADER.vary,
    HEADER.setCookie,
  ].map(({ hash }) => hash),
);

/** Which changes to the origin's headers a proxy may make. */
export class HeaderPolicy {
  private readonly allowed: Set<number>;

  /** `allowedNames` are those of --allow-header. */
  constructor(
    private readonly isReverse: boolean,
    allowedNames: string[],
  ) {
    this.allowed = new Set(allowedNames.map((name) => headerName(name).hash));
  }

  /** Whether any change to the header passes without remark. */
  allows({ hash }: HeaderName): boolean {
    return this.allowed.size > 0 && this.allowed.has(hash);
  }

  /** Whether this change is a `rewritten-header` violation, and not an error. */
  leavesToOwner(name: HeaderName, sent: string, head: Head): boolean {
    if (!this.isReverse) return false;
    // An owner may add a charset.
    if (name.hash === HEADER.contentType.hash) return mediaType(head.get(name) ?? "") === mediaType(sent);
    // A reply that is put together from slices has no checksum of the whole.
    if (name.hash === HEADER.contentMd5.hash) return !head.has(name);
    return OWNERS_HEADERS.has(name.hash);
  }
}

/** The bake-off's rule, which holds for forward proxies. */
export const STRICT_POLICY = new HeaderPolicy(false, []);

function mediaType(contentType: string): string {
  return contentType.split(";", 1)[0]!.trim().toLowerCase();
}

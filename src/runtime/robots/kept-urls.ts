import { extensionOf } from "../../http/media-types.js";
import { invalidates, readsCache } from "../../http/methods.js";
import { writeKeptName } from "../../model/objects/logged-objects.js";
import type { UrlSpace } from "../../model/objects/url-space.js";
import type { WorkloadRequest } from "../../model/requests/workload-request.js";
import { hashText } from "../../support/random.js";
import type { KeptHosts } from "../config/worker-setup.js";

export const HOST_PREFIX = "/polyrun-host-";

/** A logged URL as it goes to one target. */
export interface KeptUrl {
  /** Null for the origin's address. */
  host: string | null;
  path: string;
  /** The value of X-Object. */
  name: string;
}

/** Words the logged URLs for one target. */
export class KeptUrls {
  private readonly sent: Set<string>;
  private readonly unprefixed: Set<string>;

  constructor(
    private readonly space: UrlSpace,
    hosts: KeptHosts | undefined,
  ) {
    this.sent = new Set(hosts?.sent);
    this.unprefixed = new Set(hosts?.unprefixed);
  }

  urlOf({ logged, object, method }: WorkloadRequest): KeptUrl {
    const { host: loggedHost, path: loggedPath, status } = logged!.url!;
    const host = this.sent.has(loggedHost) ? loggedHost : null;
    const path = this.unprefixed.has(loggedHost) ? loggedPath : prefixFor(loggedHost) + loggedPath;
    const bare = normalPath(path.split("?", 1)[0]!);
    const name = writeKeptName(this.space.pathOf(object), {
      pathKey: hashText((host ?? "") + bare),
      extension: extensionOf(bare),
      refuse: !object.cachable && mustFail(method, status),
    });
    return { host, path, name };
  }
}

/** Of a request that leaves the cache alone in a simulation: a cache would drop its copy if it succeeded (RFC 9111, 4.4). */
function mustFail(method: string, status: number | null): boolean {
  return invalidates(method) ? (status ?? 200) >= 400 : !readsCache(method) && method !== "OPTIONS";
}

function prefixFor(host: string): string {
  return HOST_PREFIX + host.replace(/[^\w.-]/g, (odd) => `~${odd.charCodeAt(0).toString(16)}`);
}

/** One spelling for the paths that a cache may take for the same (RFC 3986, 6.2.2). Many also merge slashes. */
function normalPath(path: string): string {
  if (!/%|\/[/.]/.test(path)) return path;
  const decoded = path.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  const segments: string[] = [];
  for (const segment of decoded.split("/")) {
    if (segment === "..") segments.pop();
    else if (segment !== "" && segment !== ".") segments.push(segment);
  }
  return `/${segments.join("/")}${segments.length > 0 && /\/\.{0,2}$/.test(decoded) ? "/" : ""}`;
}

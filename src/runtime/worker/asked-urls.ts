import type { UrlSpace } from "../../model/objects/url-space.js";
import { cacheKeyOf } from "../../model/objects/web-object.js";
import type { WorkloadRequest } from "../../model/requests/workload-request.js";
import { incidentTimes } from "../../plan/incident-times.js";
import { MOST_PURGED_URLS, type AskedUrl } from "../incidents/observations.js";
import type { FromWorker } from "./messages.js";

/** Tells the coordinator which URLs a later purge by URL must name. It does so when they are sent, as a fetch may still be under way. */
export class AskedUrls {
  /** By content: the last phase that purges it by URL. */
  private readonly purgedIn = new Map<number, number>();
  private readonly seen = new Set<number>();
  private urls: AskedUrl[] = [];

  constructor(private readonly space: UrlSpace) {
    for (const { purge, contents, phase } of incidentTimes(space.objectModel.plan, 0).changes) {
      if (purge?.tag === null) for (const content of contents) this.purgedIn.set(content, phase);
    }
  }

  note(request: WorkloadRequest): void {
    const { object, phase, moved } = request;
    if (phase >= (this.purgedIn.get(object.type) ?? 0) || !object.cachable) return;
    const key = cacheKeyOf(object, moved);
    if (this.seen.has(key) || this.seen.size > MOST_PURGED_URLS) return;
    this.seen.add(key);
    this.urls.push({
      key,
      content: object.type,
      site: object.site,
      phase,
      path: this.space.pathAskedBy(request),
    });
  }

  flush(post: (message: FromWorker) => void): void {
    if (this.urls.length > 0) post({ type: "asked", urls: this.urls });
    this.urls = [];
  }
}

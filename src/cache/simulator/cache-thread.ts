import { serveJobs } from "../../support/side-thread.js";
import { CacheGroup, type CacheJob } from "./cache-turns.js";
import { LogCache } from "./log-caches.js";

let caches: CacheGroup;
serveJobs((job: CacheJob) => {
  if (job === "finish") return caches.finish();
  if ("batch" in job) return caches.play(job);
  caches = new CacheGroup(job.setups, (store, admission) => new LogCache(store, admission));
  return null;
});

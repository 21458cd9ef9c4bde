import { stringify } from "csv-stringify/sync";
import { readsCache } from "../../http/methods.js";
import type { WorkloadRequest } from "../../model/requests/workload-request.js";
import { methodFor } from "../../plan/request-types.js";
import { formatAddress } from "../../support/address.js";
import type { WorkloadPlayer } from "./workload-player.js";

/** A playback's requests as a CSV trace, in pieces. It has a `method` column only if it needs one. */
export async function* traceCsv(
  player: WorkloadPlayer,
  onProgress: (requests: number) => void,
): AsyncGenerator<string, void> {
  const { space } = player;
  const { sites, robots, contents } = space.objectModel.plan;
  const origins = sites.map((site) => `http://${formatAddress(site)}`);
  const onlyGets =
    robots.every(({ trace }) => trace === null) &&
    [...robots, ...contents].every(
      ({ behavior: { methods, requestTypes } }) =>
        !methods?.some(({ value }) => value !== "GET") &&
        !requestTypes?.some(({ value }) => methodFor(value, "GET") !== "GET"),
    );
  const rows: (string | number)[][] = [["time", "url", "size", "cachable", ...(onlyGets ? [] : ["method"])]];

  const add = (request: WorkloadRequest): void => {
    const { due, object, method, order } = request;
    const url = origins[object.site]! + space.pathAskedBy(request);
    const cachable = object.cachable && order === null && readsCache(method);
    const row = [(due / 1e6).toFixed(6), url, object.size, Number(cachable)];
    rows.push(onlyGets ? row : [...row, method]);
  };
  for await (const played of player.rounds(add)) {
    yield stringify(rows.splice(0));
    onProgress(played);
  }
}

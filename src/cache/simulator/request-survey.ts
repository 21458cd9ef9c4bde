import { CacheAction } from "../../model/requests/cache-action.js";
import { FIRST_LENGTH, withRoom } from "../../support/columns.js";
import { UserError } from "../../support/user-error.js";
import { NEVER } from "../policies/policy.js";
import type { SimulatedBatch } from "./simulated-batch.js";

/** Whether a cache that never evicts holds the object after it. */
export function asksForObject(action: CacheAction): boolean {
  return action !== CacheAction.Pass && action !== CacheAction.Peek && action !== CacheAction.Invalidate;
}

/** What a first pass over the requests tells, for the options that must know all of them beforehand. */
export class RequestSurvey {
  requests = 0;
  /** Every cachable object's number is below this. */
  objects = 0;
  cachableObjects = 0;
  distinctBytes = 0;
  /** By object: its largest size, its plain GETs, and the bytes that those count. */
  sizes = new Float64Array(FIRST_LENGTH);
  gets = new Float64Array(FIRST_LENGTH);
  bytes = new Float64Array(FIRST_LENGTH);
  cachable = new Uint8Array(FIRST_LENGTH);
  /** By request: the position of the next that its object could answer, or NEVER. */
  nextRequests = new Int32Array(FIRST_LENGTH);
  /** By object: the position of its last request, plus one; 0 if it was invalidated since. */
  private lastRequests = new Int32Array(FIRST_LENGTH);

  /** Only with `future` are `nextRequests` kept, as they take memory for each request. */
  constructor(private readonly future: boolean) {}

  add(batch: SimulatedBatch): void {
    const { length, objects, sizes, weights, bytes, actions } = batch;
    for (let at = 0; at < length; at++) {
      if (!asksForObject(actions[at]!)) continue;
      const object = objects[at]!;
      if (object >= this.objects) this.makeRoom(object);
      if (this.cachable[object] === 0) this.cachableObjects++;
      this.cachable[object] = 1;
      const growth = Math.max(0, sizes[at]! - this.sizes[object]!);
      this.sizes[object]! += growth;
      this.distinctBytes += growth;
      this.gets[object]! += weights[at]!;
      this.bytes[object]! += bytes[at]!;
    }
    if (this.future) this.link(batch);
    this.requests += length;
  }

  private makeRoom(object: number): void {
    this.objects = object + 1;
    this.sizes = withRoom(this.sizes, object);
    this.gets = withRoom(this.gets, object);
    this.bytes = withRoom(this.bytes, object);
    this.cachable = withRoom(this.cachable, object);
  }

  private link({ length, objects, actions }: SimulatedBatch): void {
    const end = this.requests + length;
    if (end >= NEVER)
      throw new UserError("belady cannot look ahead over so many requests", "add --stop-after 1e9");
    const next = (this.nextRequests = withRoom(this.nextRequests, end)).fill(NEVER, this.requests, end);
    const last = (this.lastRequests = withRoom(this.lastRequests, this.objects));
    for (let at = 0; at < length; at++) {
      const action: CacheAction = actions[at]!;
      const object = objects[at]!;
      if (action === CacheAction.Invalidate && object < this.objects) last[object] = 0;
      if (!asksForObject(action)) continue;
      if (last[object]! > 0 && action !== CacheAction.Reload) next[last[object]! - 1] = this.requests + at;
      last[object] = this.requests + at + 1;
    }
  }
}

// An object with a label takes several microseconds to spell out, and a cache is asked for the same ones again and again.
import { hashText } from "../../support/random.js";
import type { Variant, WebObject } from "./web-object.js";

const PLACES = 2 ** 14;
/** No longer text is kept, which bounds the memory. */
const LONGEST_TEXT = 1024;

/** All that is kept of one variant of an object. Finding it waits for memory, so a reply does that only once. */
class Entry {
  readonly site: number;
  readonly type: number;
  readonly number: number;
  readonly size: number;
  readonly variant: Variant | null;
  readonly values = new Array<unknown>(kinds);

  constructor(
    readonly space: object,
    object: WebObject,
  ) {
    this.site = object.site;
    this.type = object.type;
    this.number = object.number;
    this.size = object.size;
    this.variant = object.variant;
  }

  isOf(space: object, { number, type, site, size, variant }: WebObject): boolean {
    const isSame = this.number === number && this.type === type && this.site === site && this.size === size;
    return isSame && this.space === space && isSameVariant(this.variant, variant);
  }
}

let kinds = 0;
let places: (Entry | undefined)[] | null = null;
let last: Entry | undefined;

/** An object has two places. A new one takes the first, and moves the one that was there to the second. */
function entryOf(space: object, object: WebObject): Entry {
  if (last?.isOf(space, object)) return last;
  places ??= new Array<undefined>(PLACES).fill(undefined);
  const at = placeOf(object);
  if ((last = places[at])?.isOf(space, object) || (last = places[at + 1])?.isOf(space, object)) return last;
  places[at + 1] = places[at];
  return (last = places[at] = new Entry(space, object));
}

/** Keeps one value for each variant of the objects that were asked for last. Make one for each kind of value. */
export class KnownObjects<Value> {
  private readonly kind = kinds++;

  /** `space` is that of the run. */
  get(space: object, object: WebObject): Value | undefined {
    return entryOf(space, object).values[this.kind] as Value | undefined;
  }

  /** `length` is that of the text that the value holds. */
  set(space: object, object: WebObject, value: Value, length: number): Value {
    if (length <= LONGEST_TEXT) entryOf(space, object).values[this.kind] = value;
    return value;
  }
}

function placeOf({ key, variant }: WebObject): number {
  let hash = key;
  for (const name in variant) hash = hashText(variant[name]!, hash);
  return hash & (PLACES - 2);
}

/** The order of the names counts, as it does in a label's text. */
export function isSameVariant(a: Variant | null, b: Variant | null): boolean {
  if (a === b || !a || !b) return a === b;
  const names = Object.keys(a);
  let at = 0;
  for (const name in b) if (name !== names[at++] || a[name] !== b[name]) return false;
  return at === names.length;
}

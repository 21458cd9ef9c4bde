// Facts about cached objects live in typed arrays indexed by slot, which the garbage collector never walks.
type TypedColumn = Uint8Array | Int32Array | Float64Array;

export const FIRST_LENGTH = 64;
export const NO_SLOT = -1;

/** `column`, or a longer copy of it if `slot` lies past its end. */
export function withRoom<T extends TypedColumn>(column: T, slot: number): T {
  if (slot < column.length) return column;
  const longer = new (column.constructor as new (length: number) => T)(2 * slot);
  longer.set(column);
  return longer;
}

// Facts about cached objects live in typed arrays indexed by slot, which the garbage collector never walks.
type TypedColumn = Uint8Array | Int32Array | Float64Array;

export const FIRST_LENGTH = 64;
export const NO_SLOT = -1;

/** `column`, or a longer copy of it if `slot` lies past its end. */
export function withRoom<T extends TypedColumn>(column: T, slot: number): T {
  return slot < column.length ? column : withLength(column, 2 * slot);
}

/** `column`, or a copy of it with that length if it is shorter. */
export function withLength<T extends TypedColumn>(column: T, length: number): T {
  if (length <= column.length) return column;
  const longer = new (column.constructor as new (length: number) => T)(length);
  longer.set(column);
  return longer;
}

/** Fresh memory that is read before it is written costs two page faults, and the second stops the other threads. */
export function writtenZeros(length: number): Int32Array {
  return new Int32Array(length).fill(0);
}

/** A column that a thread can be sent without a copy. */
export function sharedColumn<T extends TypedColumn>(
  Column: { new (buffer: SharedArrayBuffer): T; BYTES_PER_ELEMENT: number },
  length: number,
): T {
  return new Column(new SharedArrayBuffer(length * Column.BYTES_PER_ELEMENT));
}

/** Copies these rows of a column to the start of another. */
export function gather(column: Float64Array, rows: Int32Array, into: Float64Array): Float64Array {
  for (let at = 0; at < rows.length; at++) into[at] = column[rows[at]!]!;
  return into;
}

/** Keeps the compiler from dropping the loads of `prefetchRows`. */
const prefetched = new Float64Array(1);

/** Reads both ends of these rows of a table, for the same reason as `prefetchRows`. */
export function prefetchCells(rows: Int32Array, cells: Float64Array, width: number): void {
  let sum = 0;
  for (let at = 0; at < rows.length; at++)
    sum += cells[rows[at]! * width]! + cells[(rows[at]! + 1) * width - 1]!;
  prefetched[0] = sum;
}

/** Reads these rows of two columns. The loads overlap, so the work that follows waits less for memory. */
export function prefetchRows(rows: Int32Array, numbers: Float64Array, flags: Uint8Array): void {
  let sum = 0;
  for (let at = 0; at < rows.length; at++) sum += numbers[rows[at]!]! + flags[rows[at]!]!;
  prefetched[0] = sum;
}

// Range and Content-Range (RFC 9110, 14).

/** Both ends are included. */
export interface ByteRange {
  first: number;
  last: number;
}

/** The satisfiable ranges of a Range header, by RFC 9110; null if the header is to be ignored. */
export function resolveRanges(header: string, size: number): ByteRange[] | null {
  if (!/^bytes=/i.test(header)) return null;
  const ranges: ByteRange[] = [];
  for (const part of header.slice(6).split(",")) {
    const [, from = "", to = ""] = /^\s*(\d*)-(\d*)\s*$/.exec(part) ?? [];
    if ((from === "" && to === "") || (from !== "" && to !== "" && Number(to) < Number(from))) return null;
    const first = from === "" ? Math.max(0, size - Number(to)) : Number(from);
    const last = from === "" || to === "" ? size - 1 : Math.min(size - 1, Number(to));
    if (first <= last) ranges.push({ first, last });
  }
  return ranges;
}

/** The value of Content-Range for a part of `size` bytes. With no part, it is that of a 416. */
export function contentRange(range: ByteRange | null, size: number): string {
  return `bytes ${range ? `${range.first}-${range.last}` : "*"}/${size}`;
}

/** The part that a Content-Range names; null if it is not a part of `size` bytes. */
export function readContentRange(value: string, size: number): ByteRange | null {
  const [, first, last, total] = /^bytes (\d+)-(\d+)\/(\d+|\*)$/i.exec(value) ?? [];
  const range = { first: Number(first), last: Number(last) };
  return range.first <= range.last && range.last < size && (total === "*" || Number(total) === size)
    ? range
    : null;
}

/** The size of the whole that a Content-Range states, or NaN. */
export function completeLength(value: string | undefined): number {
  return Number(/\/(\d+)$/.exec(value ?? "")?.[1]);
}

/** The boundary between the parts, if the Content-Type is that of a reply with several ranges. */
export function rangeBoundary(contentType: string | undefined): string | undefined {
  return /^multipart\/byteranges.*boundary="?([^";]+)/i.exec(contentType ?? "")?.[1];
}

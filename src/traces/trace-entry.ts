/** One request of an access log or trace. */
export interface TraceEntry {
  /** Seconds, on the log's own clock; null in a plain URL list. */
  time: number | null;
  method: string;
  /** Absolute, or a bare path where the log has no host. */
  url: string;
  /** Body bytes; null where the log has none. */
  size: number | null;
  cachable: boolean;
}

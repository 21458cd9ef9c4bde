/** Who a socket works for at present. */
export interface SocketUser {
  opened(): void;
  /** Returns false to stop the socket reading. */
  receive(data: Buffer, length: number): boolean;
  /** `error` is absent after an orderly close. */
  lost(error?: unknown): void;
}

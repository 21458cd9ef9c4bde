// A format that has gained fields in every kind of place, for format-defaults.test.ts.
interface Limits {
  /** @default 5 */
  most: number;
}

export interface Grown {
  name: string;
  /** @default {} */
  limits: Partial<Limits>;
  /** @default [] */
  tags: string[];
  maybe: Limits | null;
  byName: Record<string, Limits>;
  shapes: (
    | {
        kind: "circle";
        /** @default 1 */
        size: number;
      }
    | {
        kind: "square" | "box";
        /** @default 2 */
        size: number;
      }
    | { inner: Limits }
    | string
  )[];
}

export interface Mistaken {
  /** @default "many" */
  count: number;
}

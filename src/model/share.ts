/** One worker's part of a run. A run with one worker is lane 0 of 1. */
export interface Share {
  lane: number;
  lanes: number;
}

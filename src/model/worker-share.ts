/** One worker's part of a run. A run with one worker is worker 0 of 1. */
export interface WorkerShare {
  worker: number;
  workers: number;
}

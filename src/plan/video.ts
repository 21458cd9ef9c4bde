// What follows from a video catalog by formula. The model and the estimate both rest on it.
import type { VideoCatalog } from "./plan.js";
import { ZipfRanks } from "./zipf-ranks.js";

/** An object's number has 22 bits for its segment, and 0 stands for the playlist. */
export const MOST_SEGMENTS = 2 ** 22 - 1;
/** It has 24 bits for its title. */
export const MOST_TITLES = 2 ** 24;

/** A forecast takes segments together while they lose this share of their viewers. */
const BLOCK_LOSS = 0.1;

/** On demand, the share of the requests that are for the first `count` segments of a title. */
export function openingShare({ segments, leaveChance }: VideoCatalog, count: number): number {
  if (leaveChance === 0 || count === 0) return count / segments;
  const decay = Math.log1p(-leaveChance);
  return Math.expm1(count * decay) / Math.expm1(segments * decay);
}

/** The inverse of `openingShare`: the segment, from 0, at a position between 0 and 1. */
export function segmentAt({ segments, leaveChance }: VideoCatalog, position: number): number {
  if (leaveChance === 0) return Math.floor(position * segments);
  const decay = Math.log1p(-leaveChance);
  return Math.min(segments - 1, Math.floor(Math.log1p(position * Math.expm1(segments * decay)) / decay));
}

/** The titles as ranks. With a turnover of one segment, they are the newest segments of live channels. */
export function titleRanks({ titles, zipf }: VideoCatalog, turnoverSeconds: number | null = null): ZipfRanks {
  return new ZipfRanks({ kind: "zipf", objects: titles, zipf, oneTimeShare: 0, turnoverSeconds }, [1]);
}

/** The distinct objects of a video. `shares` are those of `askedContents`, where a playlist comes last. */
export class VideoForecast {
  private readonly titles: ZipfRanks;
  private readonly newest: ZipfRanks;

  constructor(
    private readonly video: VideoCatalog,
    readonly shares: number[],
  ) {
    this.titles = titleRanks(video);
    this.newest = titleRanks(video, video.segmentSeconds);
  }

  /** By content, the distinct objects to expect among so many requests, spread over `seconds`. */
  distinct(requests: number, seconds: number): number[] {
    const { playlist, segmentSeconds, leaveChance } = this.video;
    return this.shares.map((share, at) => {
      const own = requests * share;
      if (own === 0) return 0;
      if (playlist === null) return this.distinctOnDemand(own, seconds);
      if (at < this.shares.length - 1) return this.newest.distinct(own, seconds)[0]!;
      // Only a new viewer chooses a channel: those at the start, and one for each who leaves.
      return this.titles.distinct(own * Math.min(1, segmentSeconds / seconds + leaveChance), seconds)[0]!;
    });
  }

  /** No viewer asks for a segment twice, so the requests for one segment are close to a Poisson stream. */
  private distinctOnDemand(requests: number, seconds: number): number {
    const { video } = this;
    const step = Math.max(1, Math.floor(BLOCK_LOSS / video.leaveChance));
    let objects = 0;
    for (let first = 0; openingShare(video, first) < 1 - 1e-6; first += step) {
      const count = Math.min(step, video.segments - first);
      const share = openingShare(video, first + count) - openingShare(video, first);
      objects += count * this.titles.distinct((requests * share) / count, seconds)[0]!;
    }
    return objects;
  }
}

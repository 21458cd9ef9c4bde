import { askedContents } from "../../plan/flow.js";
import type { RobotPlan, VideoCatalog } from "../../plan/plan.js";
import { MOST_SEGMENTS, openingShare, segmentAt, titleRanks } from "../../plan/video.js";
import type { ZipfRanks } from "../../plan/zipf-ranks.js";
import { mix, unit, type Random } from "../../support/random.js";
import type { ObjectModel } from "../objects/object-model.js";
import { NUMBERS } from "../objects/object-numbers.js";
import type { WebObject } from "../objects/web-object.js";
import { evenly, Selector } from "../sampling.js";
import { sitesOf, type CatalogPick, type CatalogSource } from "./catalog-source.js";
import { ZipfSampler } from "./zipf-sampler.js";

/** One content that a title comes in, with its share of the requests. */
interface Rendition {
  sites: Selector<number>;
  content: number;
  share: number;
}

interface Viewer {
  /** The rank of the title or channel. */
  title: number;
  rendition: Rendition;
  /** On demand, the next segment, from 0. */
  segment: number;
  /** Live, whether the segment is next. */
  hasPlaylist: boolean;
}

/**
 * Plays each robot as one viewer. A segment follows from its title and its place, or for a live one the time,
 * so workers and shards agree without a message. A robot belongs to one worker, which keeps its place.
 */
export class VideoSource implements CatalogSource {
  private readonly viewers = new Map<number, Viewer>();
  private readonly sampler: ZipfSampler;
  private readonly ranks: ZipfRanks;
  private readonly renditions: Selector<Rendition>;
  private readonly origins: Selector<number>;
  private drawn = 0;

  constructor(
    private readonly video: VideoCatalog,
    robot: RobotPlan,
    private readonly objectModel: ObjectModel,
    private readonly random: Random,
    private readonly workers: number,
  ) {
    const { plan } = objectModel;
    const asked = askedContents(plan, robot).slice(0, video.playlist === null ? undefined : -1);
    this.sampler = new ZipfSampler(video.titles, video.zipf);
    this.ranks = titleRanks(video);
    this.origins = new Selector(robot.origins);
    this.renditions = new Selector(
      asked.map(({ value: { server, content }, weight }) => ({
        value: { sites: sitesOf(plan, robot, server), content, share: weight },
        weight,
      })),
    );
  }

  next(due: number, robot: number): CatalogPick {
    const { video, random } = this;
    const viewer = this.viewers.get(robot) ?? this.firstViewer(robot);
    // How many requests all workers are expected to have sent for this title.
    const earlier = this.drawn++ * this.workers * this.ranks.chanceOf(viewer.title);
    if (video.playlist !== null && !viewer.hasPlaylist) {
      viewer.hasPlaylist = true;
      const site = this.origins.at(evenly(viewer.title, 1));
      return this.pick(this.objectModel.object(site, video.playlist, this.numberOf(viewer, 0)), earlier / 2);
    }
    const { segment, share } = video.playlist === null ? this.nextOnDemand(viewer) : this.newest(viewer, due);
    const { sites, content, share: ofRendition } = viewer.rendition;
    const number = this.numberOf(viewer, 1 + (segment % MOST_SEGMENTS));
    const object = this.objectModel.object(sites.at(evenly(viewer.title, 1)), content, number);
    viewer.hasPlaylist = false;
    if (viewer.segment === video.segments || random.chance(video.leaveChance)) this.newViewer(robot);
    return this.pick(object, earlier * ofRendition * share);
  }

  /** `share` is the segment's part of the title's earlier requests. */
  private nextOnDemand(viewer: Viewer): { segment: number; share: number } {
    const segment = viewer.segment++;
    return { segment, share: openingShare(this.video, segment + 1) - openingShare(this.video, segment) };
  }

  /** Each channel brings out its segments at moments of its own. */
  private newest({ title }: Viewer, due: number): { segment: number; share: number } {
    const played = due / 1e6 / this.video.segmentSeconds;
    const position = played + unit(mix(this.objectModel.seed, title));
    return { segment: Math.floor(position), share: Math.min(1, (position % 1) / played) };
  }

  private numberOf({ title }: Viewer, part: number): number {
    const first = this.video.playlist === null ? NUMBERS.onDemand : NUMBERS.live;
    return first + (title - 1) * (MOST_SEGMENTS + 1) + part;
  }

  private pick(object: WebObject, earlier: number): CatalogPick {
    return { object, repeat: this.random.next() > Math.exp(-earlier) };
  }

  /** A run joins its viewers where they would be after a long time, so that they are not in step. */
  private firstViewer(robot: number): Viewer {
    const viewer = this.newViewer(robot);
    if (this.video.playlist === null) viewer.segment = segmentAt(this.video, this.random.next());
    else viewer.hasPlaylist = this.random.chance(0.5);
    return viewer;
  }

  private newViewer(robot: number): Viewer {
    const title = this.sampler.draw(this.random);
    const viewer = { title, rendition: this.renditions.pick(this.random), segment: 0, hasPlaylist: false };
    this.viewers.set(robot, viewer);
    return viewer;
  }
}

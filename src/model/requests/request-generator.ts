import { carriesBody } from "../../http/methods.js";
import type { Method, Popularity, RequestType, RobotPlan, ServerPlan } from "../../plan/plan.js";
import { LOGGED_RANGE, methodFor, REQUEST_TYPES, typeFor } from "../../plan/request-types.js";
import { mixWide, Random, unit } from "../../support/random.js";
import type { ObjectModel } from "../objects/object-model.js";
import { ObjectProperty, NUMBERS } from "../objects/object-numbers.js";
import type { WebObject } from "../objects/web-object.js";
import { Selector } from "../sampling.js";
import type { WorkerShare } from "../worker-share.js";
import { ZipfSource, type CatalogSource } from "./catalog-source.js";
import { CohortSource } from "./cohort-source.js";
import { AskedLines, type LogFeed, type LoggedRequest } from "./logged.js";
import { RequestHistory } from "./request-history.js";
import { drawRange, RequestMix } from "./request-mix.js";
import { VideoSource } from "./video-source.js";
import type { WorkingSet } from "./working-set.js";
import { WorkloadRequest, type OriginOrder } from "./workload-request.js";

const NEIGHBOURS = 4;

/** How a request asks, whatever its object. */
class Manner {
  type: RequestType = "Basic";
  method: Method = "GET";
  order: OriginOrder | null = null;
  badPassword = false;
  /** Whether it brings the whole object into a cache. */
  fetches = true;
}

/** Decides what the robots of one kind ask for. */
export class RequestGenerator {
  private readonly plan: RobotPlan;
  private readonly origins: Selector<number>;
  private readonly directAccess: Selector<number>[];
  private readonly requestMix: RequestMix[];
  private readonly postTypes: Selector<number>;
  private readonly putTypes: Selector<number>;
  private readonly histories: Map<number, RequestHistory> | null;
  private readonly random: Random;
  private readonly catalog: CatalogSource | null;
  private readonly manner = new Manner();
  private readonly askedLines = new AskedLines();
  private oneOffs = 0;
  private uploads = 0;

  constructor(
    private readonly kind: number,
    private readonly objectModel: ObjectModel,
    private readonly workingSet: WorkingSet,
    private readonly share: WorkerShare,
    portion: [from: number, to: number],
  ) {
    const { plan, seed } = objectModel;
    this.plan = plan.robots[kind]!;
    this.origins = new Selector(this.plan.origins);
    this.directAccess = plan.servers.map((server) => new Selector(server.directAccess));
    this.requestMix = objectModel.types.map((content) => new RequestMix(this.plan, content));
    this.postTypes = new Selector(this.plan.postContents, -1);
    this.putTypes = new Selector(this.plan.uploadContents, -1);
    this.histories = this.requestMix.some(({ popularity }) => popularity.model.kind === "recency")
      ? new Map()
      : null;
    this.random = new Random(mixWide(seed, share.worker), 2 * kind);
    const { catalog } = this.plan;
    if (catalog?.kind === "cohorts")
      this.catalog = new CohortSource(catalog, this.plan, kind, objectModel, portion);
    else if (catalog?.kind === "video")
      this.catalog = new VideoSource(catalog, this.plan, objectModel, this.random, share.workers);
    else
      this.catalog = catalog && new ZipfSource(catalog, this.plan, objectModel, this.random, share.workers);
  }

  /** A robot's next request. `recur` and `special` are the phase's factors. */
  next(robot: number, due: number, recur: number, special: number): WorkloadRequest {
    const { random, objectModel, workingSet } = this;
    const listed = this.catalog?.next(due, robot);
    const site = listed?.object.site ?? this.origins.pick(random);
    const server = objectModel.plan.sites[site]!.server;
    const contentType = listed?.object.type ?? this.directAccess[server]!.pick(random);
    const requestMix = this.requestMix[contentType]!;
    const group = site * objectModel.types.length + contentType;

    const { type, method, order, badPassword, fetches } = this.drawManner(
      requestMix,
      site,
      special,
      listed?.method,
    );

    const repeated = random.chance(requestMix.recurrence * recur)
      ? this.chooseRepeat(robot, site, contentType, group, requestMix.popularity)
      : null;
    // An object that its first request leaves out of the cache is never repeated: the repeat could not hit.
    const lasts = !this.catalog && (fetches || !requestMix.mostlyFetches);
    const object =
      listed?.object ??
      repeated ??
      objectModel.object(site, contentType, lasts ? workingSet.add(group) : this.oneOff());
    const { hasFixedUrls } = object.content;
    if (!repeated && lasts && object.cachable && !hasFixedUrls) workingSet.countObject();
    if (this.histories && (repeated || lasts)) this.historyOf(robot).add(object);

    const request = new WorkloadRequest(this.kind, robot, due, object);
    request.repeat = hasFixedUrls || (listed ? listed.repeat : repeated !== null);
    request.repeatIsGuess = hasFixedUrls || Boolean(listed);
    request.order = order;
    request.badPassword = badPassword;
    this.shape(request, type, method, requestMix);
    return request;
  }

  /** The request for a container's link; null if these robots do not follow it. */
  embedded(container: WorkloadRequest, object: WebObject, due: number): WorkloadRequest | null {
    // Fixed per link, so that a repeated page asks only for what its first visit did.
    if (object.draw(ObjectProperty.Followed) >= this.plan.embedChance) return null;
    const request = new WorkloadRequest(this.kind, container.robot, due, object);
    request.repeat = container.repeat || object.content.hasFixedUrls;
    request.repeatIsGuess = container.repeatIsGuess || object.content.hasFixedUrls;
    const { plan } = this.objectModel;
    request.order = this.drawOrder(plan.servers[plan.sites[object.site]!.server]!, 0);
    const inherited =
      container.semantics.answer === "part"
        ? "Basic"
        : typeFor(container.type, object.content.lifeCycle !== null);
    this.shape(request, inherited, "GET", this.requestMix[object.type]!);
    if (!this.catalog && !request.repeat && object.cachable) this.workingSet.countObject();
    return request;
  }

  /** A request of a flash crowd, for the first cachable object in the phase's own range of numbers. */
  crowd(robot: number, due: number, contentType: number, phase: number, repeat: boolean): WorkloadRequest {
    const candidate = (tried: number): WebObject =>
      this.objectModel.object(this.origins.at(0), contentType, NUMBERS.crowd + phase * 1000 + tried);
    let object = candidate(0);
    for (let tried = 1; !object.cachable && tried < 1000; tried++) object = candidate(tried);
    const request = new WorkloadRequest(this.kind, robot, due, object);
    request.repeat = repeat;
    request.crowd = true;
    return request;
  }

  /** A request for a list of URLs: a repeat, or else the next line. The feed must not be empty. */
  listed(robot: number, due: number, feed: LogFeed, recur: number, special: number): WorkloadRequest {
    const { objectModel, workingSet, share } = this;
    const { loggedType } = objectModel;
    const requestMix = this.requestMix[loggedType]!;
    // Only this worker knows its lines, so they are a group of its own. They have a history of their own too.
    const [group, history] = [-1 - (this.kind * share.workers + share.worker), -1 - robot];
    const repeated = this.random.chance(requestMix.recurrence * recur)
      ? this.chooseRepeat(history, 0, loggedType, group, requestMix.popularity)
      : null;
    const line = repeated
      ? {
          time: 0,
          method: "GET",
          number: repeated.number,
          size: repeated.size,
          cachable: repeated.cachable,
          repeat: true,
        }
      : feed.take()!;
    const request = this.logged(robot, due, line);
    if (line.method !== "GET" || line.range !== undefined) return request;

    const { type, method, order, badPassword, fetches } = this.drawManner(
      requestMix,
      request.object.site,
      special,
    );
    const lasts = fetches || !requestMix.mostlyFetches;
    if (!repeated && lasts && requestMix.recurrence > 0)
      this.askedLines.set(workingSet.positionOf(workingSet.add(group)), line);
    if (!line.repeat && lasts && line.cachable) workingSet.countObject();
    if (this.histories && (repeated || lasts)) this.historyOf(history).add(request.object);
    request.order = order;
    request.badPassword = badPassword;
    this.shape(request, type, method, requestMix);
    return request;
  }

  logged(robot: number, due: number, logged: LoggedRequest): WorkloadRequest {
    const { method, repeat, range } = logged;
    const request = new WorkloadRequest(this.kind, robot, due, this.loggedObject(logged));
    request.method = method;
    request.repeat = repeat;
    request.logged = logged;
    if (range === undefined) return request;
    request.type = "Range";
    request.semantics = LOGGED_RANGE;
    request.range = range;
    return request;
  }

  private loggedObject({
    number,
    size,
    cachable,
    line,
  }: Pick<LoggedRequest, "number" | "size" | "cachable" | "line">): WebObject {
    return this.objectModel.loggedObject(
      this.origins.at(unit(mixWide(0, number))),
      number,
      size,
      cachable,
      line,
    );
  }

  private objectAt(site: number, type: number, worker: number, position: number): WebObject {
    return type === this.objectModel.loggedType
      ? this.loggedObject(this.askedLines.get(position))
      : this.objectModel.object(site, type, this.workingSet.numberAt(worker, position));
  }

  /** The result is overwritten by the next call. */
  private drawManner(requestMix: RequestMix, site: number, special: number, listedMethod?: Method): Manner {
    const { random, manner } = this;
    const { servers, sites } = this.objectModel.plan;
    const type = (manner.type = random.chance(special) ? requestMix.types.pick(random) : "Basic");
    const drawnMethod = random.chance(special) ? (listedMethod ?? requestMix.methods.pick(random)) : "GET";
    const isGet = (manner.method = methodFor(type, drawnMethod)) === "GET";
    manner.order = this.drawOrder(servers[sites[site]!.server]!, isGet ? special : 0);
    manner.badPassword = this.plan.credentials.length > 0 && random.chance(this.plan.authErrorChance);
    manner.fetches = isGet && REQUEST_TYPES[type].answer === "whole" && !manner.order && !manner.badPassword;
    return manner;
  }

  private drawOrder(server: ServerPlan, special: number): OriginOrder | null {
    if (this.random.chance(server.redirectChance * special)) return "redirect";
    return this.random.chance(server.abortChance) ? "abort" : null;
  }

  private chooseRepeat(
    robot: number,
    site: number,
    type: number,
    group: number,
    popularity: Popularity,
  ): WebObject | null {
    const { workingSet, random } = this;
    if (popularity.model.kind === "recency") return this.historyOf(robot).recall(random);
    const pick = workingSet.choose(group, popularity, random);
    if (!pick) return null;
    let chosen = this.objectAt(site, type, pick.worker, pick.position);
    if (!chosen.cachable || !random.chance(popularity.smallObjectBias)) return chosen;
    const last = Math.min(pick.newest, pick.position + NEIGHBOURS);
    for (let position = Math.max(pick.oldest, pick.position - NEIGHBOURS); position <= last; position++) {
      const neighbour = this.objectAt(site, type, pick.worker, position);
      if (neighbour.cachable && neighbour.size < chosen.size) chosen = neighbour;
    }
    return chosen;
  }

  /** Sets type and method. A type that makes no sense for this object or method falls back to Basic. */
  private shape(request: WorkloadRequest, type: RequestType, method: Method, requestMix: RequestMix): void {
    const { object } = request;
    request.method = method;
    if (carriesBody(method)) return this.addUpload(request);
    const { answer, validator } = REQUEST_TYPES[type];
    const { personal, status } = object.content.plan;
    if ((personal || status !== 200) && (answer === "part" || validator)) return;
    if (answer === "part") {
      const range = requestMix.ranges.pick(this.random);
      if (!range || object.size === 0 || method !== "GET") return;
      request.range = drawRange(range, object.size, this.random);
    } else if (validator === "etag") {
      if (!object.cachable || object.draw(ObjectProperty.Etag) >= object.content.plan.etag) return;
    }
    request.type = type;
    request.semantics = REQUEST_TYPES[type];
  }

  private addUpload(request: WorkloadRequest): void {
    const { random } = this;
    const type = (request.method === "POST" ? this.postTypes : this.putTypes).pick(random);
    if (type < 0) return;
    request.uploadType = this.objectModel.types[type]!.plan.mimeType;
    request.uploadSize = Math.max(0, Math.ceil(this.objectModel.types[type]!.size(random, this.uploads++)));
    if (request.uploadSize > 0 && random.chance(this.plan.abortChance)) {
      request.uploadCut = random.below(request.uploadSize);
    }
  }

  private oneOff(): number {
    const { worker, workers } = this.share;
    return (
      NUMBERS.oneOff + (this.oneOffs++ * this.objectModel.plan.robots.length + this.kind) * workers + worker
    );
  }

  private historyOf(robot: number): RequestHistory {
    let history = this.histories!.get(robot);
    if (!history) this.histories!.set(robot, (history = new RequestHistory()));
    return history;
  }
}

import { carriesBody } from "../../http/methods.js";
import type { Method, Popularity, RequestType, RobotPlan, ServerPlan } from "../../plan/plan.js";
import { methodFor, REQUEST_TYPES, typeFor } from "../../plan/request-types.js";
import { mixWide, Random, unit } from "../../support/random.js";
import type { Catalog } from "../objects/catalog.js";
import { Trait, NUMBERS } from "../objects/object-numbers.js";
import { drawRange } from "../objects/ranges.js";
import type { WebObject } from "../objects/web-object.js";
import { Selector } from "../sampling.js";
import type { Share } from "../share.js";
import { Habits } from "./habits.js";
import { History } from "./history.js";
import type { LoggedRequest } from "./logged.js";
import { Request, type Order } from "./request.js";
import type { WorkingSet } from "./working-set.js";

const NEIGHBOURS = 4;

/** Decides what the robots of one kind ask for. */
export class Chooser {
  private readonly plan: RobotPlan;
  private readonly origins: Selector<number>;
  private readonly directAccess: Selector<number>[];
  private readonly habits: Habits[];
  private readonly postTypes: Selector<number>;
  private readonly putTypes: Selector<number>;
  private readonly histories: Map<number, History> | null;
  private readonly random: Random;
  private oneOffs = 0;
  private uploads = 0;

  constructor(
    private readonly kind: number,
    private readonly catalog: Catalog,
    private readonly workingSet: WorkingSet,
    private readonly share: Share,
  ) {
    const { plan, seed } = catalog;
    this.plan = plan.robots[kind]!;
    this.origins = new Selector(this.plan.origins);
    this.directAccess = plan.servers.map((server) => new Selector(server.directAccess));
    this.habits = catalog.types.map((content) => new Habits(this.plan, content));
    this.postTypes = new Selector(this.plan.postContents, -1);
    this.putTypes = new Selector(this.plan.uploadContents, -1);
    this.histories = this.habits.some(({ popularity }) => popularity.model.kind === "recency")
      ? new Map()
      : null;
    this.random = new Random(mixWide(seed, share.lane), 2 * kind);
  }

  /** A robot's next request. `recur` and `special` are the phase's factors. */
  next(robot: number, due: number, recur: number, special: number): Request {
    const { random, catalog, workingSet } = this;
    const site = this.origins.pick(random);
    const server = catalog.plan.sites[site]!.server;
    const contentType = this.directAccess[server]!.pick(random);
    const habits = this.habits[contentType]!;
    const world = site * catalog.types.length + contentType;

    const type = random.chance(special) ? habits.types.pick(random) : "Basic";
    const drawnMethod = random.chance(special) ? habits.methods.pick(random) : "GET";
    const method = methodFor(type, drawnMethod);
    const order = this.drawOrder(catalog.plan.servers[server]!, method === "GET" ? special : 0);
    const badPassword = this.plan.credentials.length > 0 && random.chance(this.plan.authErrorChance);

    const repeated = random.chance(habits.recurrence * recur)
      ? this.chooseRepeat(robot, site, contentType, world, habits.popularity)
      : null;
    // An object that its first request leaves out of the cache is never repeated: the repeat could not hit.
    const fetches = method === "GET" && REQUEST_TYPES[type].answer === "whole" && !order && !badPassword;
    const lasts = fetches || !habits.mostlyFetches;
    const object =
      repeated ?? catalog.object(site, contentType, lasts ? workingSet.add(world) : this.oneOff());
    if (!repeated && lasts && object.cachable) workingSet.countObject();
    if (this.histories && (repeated || lasts)) this.historyOf(robot).add(object);

    const request = new Request(this.kind, robot, due, object);
    request.repeat = repeated !== null;
    request.order = order;
    request.badPassword = badPassword;
    this.shape(request, type, method, habits);
    return request;
  }

  /** The request for a container's link; null if these robots do not follow it. */
  embedded(container: Request, object: WebObject, due: number): Request | null {
    // Fixed per link, so that a repeated page asks only for what its first visit did.
    if (object.draw(Trait.Followed) >= this.plan.embedChance) return null;
    const request = new Request(this.kind, container.robot, due, object);
    request.repeat = container.repeat;
    const { plan } = this.catalog;
    request.order = this.drawOrder(plan.servers[plan.sites[object.site]!.server]!, 0);
    const inherited =
      container.semantics.answer === "part"
        ? "Basic"
        : typeFor(container.type, object.content.lifeCycle !== null);
    this.shape(request, inherited, "GET", this.habits[object.type]!);
    if (!request.repeat && object.cachable) this.workingSet.countObject();
    return request;
  }

  /** A request of a flash crowd, for the first cachable object in the phase's own range of numbers. */
  crowd(robot: number, due: number, contentType: number, phase: number, repeat: boolean): Request {
    const candidate = (tried: number): WebObject =>
      this.catalog.object(this.origins.at(0), contentType, NUMBERS.crowd + phase * 1000 + tried);
    let object = candidate(0);
    for (let tried = 1; !object.cachable && tried < 1000; tried++) object = candidate(tried);
    const request = new Request(this.kind, robot, due, object);
    request.repeat = repeat;
    request.crowd = true;
    return request;
  }

  logged(robot: number, due: number, { number, size, cachable, method, repeat }: LoggedRequest): Request {
    const site = this.origins.at(unit(mixWide(0, number)));
    const request = new Request(
      this.kind,
      robot,
      due,
      this.catalog.loggedObject(site, number, size, cachable),
    );
    request.method = method;
    request.repeat = repeat;
    return request;
  }

  private drawOrder(server: ServerPlan, special: number): Order | null {
    if (this.random.chance(server.redirectChance * special)) return "redirect";
    return this.random.chance(server.abortChance) ? "abort" : null;
  }

  private chooseRepeat(
    robot: number,
    site: number,
    type: number,
    world: number,
    popularity: Popularity,
  ): WebObject | null {
    const { catalog, workingSet, random } = this;
    if (popularity.model.kind === "recency") return this.historyOf(robot).recall(random);
    const pick = workingSet.choose(world, popularity, random);
    if (!pick) return null;
    let chosen = catalog.object(site, type, workingSet.numberAt(pick.lane, pick.position));
    if (!chosen.cachable || !random.chance(popularity.smallObjectBias)) return chosen;
    const last = Math.min(pick.newest, pick.position + NEIGHBOURS);
    for (let position = Math.max(pick.oldest, pick.position - NEIGHBOURS); position <= last; position++) {
      const neighbour = catalog.object(site, type, workingSet.numberAt(pick.lane, position));
      if (neighbour.cachable && neighbour.size < chosen.size) chosen = neighbour;
    }
    return chosen;
  }

  /** Sets type and method. A type that makes no sense for this object or method falls back to Basic. */
  private shape(request: Request, type: RequestType, method: Method, habits: Habits): void {
    const { object } = request;
    request.method = method;
    if (carriesBody(method)) return this.addUpload(request);
    const { answer, validator } = REQUEST_TYPES[type];
    if (answer === "part") {
      const range = habits.ranges.pick(this.random);
      if (!range || object.size === 0 || method !== "GET") return;
      request.range = drawRange(range, object.size, this.random);
    } else if (validator === "etag") {
      if (!object.cachable || object.draw(Trait.Etag) >= object.content.plan.etag) return;
    }
    request.type = type;
    request.semantics = REQUEST_TYPES[type];
  }

  private addUpload(request: Request): void {
    const { random } = this;
    const type = (request.method === "POST" ? this.postTypes : this.putTypes).pick(random);
    if (type < 0) return;
    request.uploadSize = Math.max(0, Math.ceil(this.catalog.types[type]!.size(random, this.uploads++)));
    if (request.uploadSize > 0 && random.chance(this.plan.abortChance)) {
      request.uploadCut = random.below(request.uploadSize);
    }
  }

  private oneOff(): number {
    const { lane, lanes } = this.share;
    return NUMBERS.oneOff + (this.oneOffs++ * this.catalog.plan.robots.length + this.kind) * lanes + lane;
  }

  private historyOf(robot: number): History {
    let history = this.histories!.get(robot);
    if (!history) this.histories!.set(robot, (history = new History()));
    return history;
  }
}

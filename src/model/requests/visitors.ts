import type { Header, RobotPlan } from "../../plan/plan.js";
import { anyRepliesWith, anySetsCookies, isNamed, valuesOf } from "../../plan/visitors.js";
import { hashText, mix, mixWide, Random, shuffledIndex, unit } from "../../support/random.js";
import { variantOf, VaryRules } from "../ceiling/ideal-key.js";
import { hex8 } from "../objects/hex.js";
import type { ObjectModel } from "../objects/object-model.js";
import { setsCookie } from "../objects/reply-headers.js";
import { sessionCookie, userOf } from "../objects/users.js";
import { Selector } from "../sampling.js";
import { PLAIN_VISIT, Visit, type WorkloadRequest } from "./workload-request.js";
import type { Alternatives } from "../../plan/agents.js";

/** A header from -H replaces the workload's of the same name. Cookies add up. */
export function customHeaders(ofRobots: Header[], fromFlags: Header[]): Header[] {
  return [...notReplaced(ofRobots, fromFlags), ...fromFlags];
}

function notReplaced<Named extends { name: string }>(headers: Named[], by: { name: string }[]): Named[] {
  const replaced = new Set(by.map(({ name }) => name.toLowerCase()));
  replaced.delete("cookie");
  return headers.filter(({ name }) => !replaced.has(name.toLowerCase()));
}

/** What is drawn once for a robot's HTTP client. `random` is for any further draws. */
export function browserOf(
  plan: RobotPlan,
  robot: number,
): { version: "1.0" | "1.1"; usesCookies: boolean; random: Random } {
  const random = new Random(robot, 0x9e75);
  const version = new Selector<"1.0" | "1.1">(plan.httpVersions, "1.1").pick(random);
  return { version, usesCookies: random.chance(plan.cookieShare), random };
}

/** Alternatives that are ready to draw from. Each has a key of its own, so that they are independent. */
interface Draw {
  key: number;
  values: Selector<Header | null>;
}

const MOST_KNOWN_VISITS = 2 ** 14;

interface VisitorKind {
  plan: RobotPlan;
  signInKey: number;
  params: Draw[];
  cookies: Draw[];
  headers: Draw[];
  custom: Header[];
  /** Whether its requests differ in nothing but their objects. They can then share `usual`, once that is known. */
  isUniform: boolean;
  usual: Visit | null;
  /** By robot and `likeness`: its first visit. Null if a visitor's requests differ in more than their query. */
  visits: (Visit | undefined)[] | null;
}

/** Decides what each request carries besides its object. A visitor is a robot, and follows from the seed. */
export class Visitors {
  private readonly kinds: VisitorKind[];
  private readonly vary: VaryRules;
  private readonly repliesSetCookies: boolean;
  /** By type of content: the first type that a visitor asks for in the same way. */
  private readonly likeness: number[];

  constructor(
    private readonly objectModel: ObjectModel,
    fromFlags: Header[],
  ) {
    const { plan, seed } = objectModel;
    this.vary = new VaryRules(objectModel);
    this.repliesSetCookies = anySetsCookies(plan);
    const ways = objectModel.types.map(({ bodyNames, plan: { personal, newCookie, headers } }) =>
      JSON.stringify([bodyNames, personal, newCookie, headers]),
    );
    this.likeness = ways.map((way) => ways.indexOf(way));
    this.kinds = plan.robots.map((robot, kind) => {
      const key = mix(seed, ~kind);
      const draws = (all: Alternatives[], as: "param" | "cookie" | "header"): Draw[] =>
        all.map((alternatives) => this.drawOf(alternatives, as, key));
      const lists = {
        params: draws(robot.extraParams, "param"),
        cookies: draws(robot.cookies, "cookie"),
        headers: draws(notReplaced(robot.visitorHeaders, fromFlags), "header"),
        custom: customHeaders(notReplaced(robot.headers, robot.visitorHeaders), fromFlags),
      };
      const { params, cookies, headers, custom } = lists;
      const isUniform =
        robot.signedIn === null &&
        params.length + cookies.length + headers.length === 0 &&
        custom.every(({ chance }) => chance === 1);
      const places = robot.count * objectModel.types.length;
      const isSteady =
        places <= MOST_KNOWN_VISITS &&
        !anyRepliesWith(plan, "vary") &&
        custom.every(({ chance }) => chance === 1) &&
        valuesOf([...robot.cookies, ...robot.visitorHeaders]).every(
          ({ value }) => !value.includes("{unique}"),
        );
      return {
        ...lists,
        visits: isSteady ? new Array<undefined>(places).fill(undefined) : null,
        plan: robot,
        signInKey: key,
        isUniform,
        usual: custom.length === 0 ? PLAIN_VISIT : null,
      };
    });
  }

  /** Sets `visit`, once the request has its number. */
  dress(request: WorkloadRequest): void {
    const kind = this.kinds[request.kind]!;
    const { object } = request;
    if (object.line) return this.dressAsLogged(request, kind);
    const varyNames = this.vary.namesFor(object);
    const getsCookie = this.repliesSetCookies && setsCookie(this.objectModel, object);
    const isUsual =
      kind.isUniform &&
      !request.client &&
      request.range === null &&
      !getsCookie &&
      varyNames.length === 0 &&
      !object.content.plan.personal;
    if (isUsual && kind.usual) return void (request.visit = kind.usual);
    // A redirect names its own URL.
    const query = request.moved ? "" : this.queryOf(request, kind);
    const { client, robot, range } = request;
    const visits = client || range !== null || varyNames.includes(":path") ? null : kind.visits;
    const place = robot * this.objectModel.types.length + this.likeness[object.type]!;
    const known = visits?.[place];
    if (known?.setsCookie === getsCookie)
      return void (request.visit = query === "" ? known : known.withQuery(query));

    const visit = (request.visit = new Visit());
    if (isUsual) kind.usual = visit.shared = visit;
    else if (visits && !known && query === "") visits[place] = visit.shared = visit;
    visit.query = query;
    if (client && !request.moved)
      visit.urlChange = client.crowd.urlChanges[client.round % client.crowd.urlChanges.length] ?? "";
    this.addHeaders(request, kind);
    this.signIn(request, kind);
    for (const { key, values } of kind.cookies) {
      const cookie = values.at(placeOf(request, kind.plan, key));
      if (cookie) visit.ignoredCookies.push(this.filled(cookie.value, request));
    }
    visit.setsCookie = getsCookie;
    visit.variant = variantOf(request, varyNames);
  }

  private dressAsLogged(request: WorkloadRequest, kind: VisitorKind): void {
    const { headers, variant, ignored } = request.logged!.line!;
    const visit = (request.visit = new Visit());
    const logged = headers.map(([name, value]) => ({ name, value, chance: 1 }));
    this.addHeaders(request, { ...kind, custom: customHeaders(logged, kind.custom) });
    visit.query = ignored;
    visit.variant = variant;
    visit.setsCookie = setsCookie(this.objectModel, request.object);
  }

  private queryOf(request: WorkloadRequest, { params }: VisitorKind): string {
    let query = "";
    for (const { key, values } of params) {
      const param = values.at(unit(mixWide(key, request.xact)));
      if (param) query += (query && "&") + this.filled(param.value, request);
    }
    return query;
  }

  private addHeaders(request: WorkloadRequest, { headers, custom, plan }: VisitorKind): void {
    const { visit, client, xact, range } = request;
    const isSent = ({ chance }: Header, at: number): boolean =>
      chance === 1 || unit(mixWide(at, xact)) < chance;
    let sent = custom.filter(isSent);
    for (const { key, values } of headers) {
      const header = values.at(placeOf(request, plan, key));
      if (header) sent.push({ ...header, value: this.filled(header.value, request) });
    }
    if (client) sent = customHeaders(sent, client.crowd.headers.filter(isSent));
    for (const header of sent) {
      if (isNamed(header, "cookie")) {
        if (header.value.trim() !== "") visit.cookies.push(header.value.trim());
      }
      // A range of a compressed variant cannot be decoded, so, like a browser, a robot does not ask for one.
      else if (range === null || !isNamed(header, "accept-encoding")) visit.headers.push(header);
    }
    visit.authorizes = visit.header("authorization") !== undefined;
  }

  /** Without `signed_in`, a robot says who it is only where a page is personal, and by cookie only if it uses cookies. */
  private signIn(request: WorkloadRequest, { plan, signInKey }: VisitorKind): void {
    const { visit, kind, robot } = request;
    const { personal } = request.object.content.plan;
    const signedIn = request.client?.crowd.signedIn ?? plan.signedIn;
    if (signedIn === null ? !personal : placeOf(request, plan, signInKey) >= signedIn) return;
    if (
      signedIn === null &&
      personal === "cookie" &&
      plan.cookieShare < 1 &&
      !browserOf(plan, robot).usesCookies
    )
      return;
    visit.user = userOf(kind, robot);
    if (signedIn !== null || personal === "cookie")
      visit.session = sessionCookie(plan.sessionCookie, visit.user);
  }

  private drawOf({ name, values }: Alternatives, as: "param" | "cookie" | "header", key: number): Draw {
    const choices = values.map(({ value, chance }) => ({
      value: { name, value, chance },
      weight: chance,
    }));
    const none = { value: null, weight: values.reduce((left, { chance }) => left - chance, 1) };
    return { key: hashText(`${as} ${name}`, key), values: new Selector<Header | null>([...choices, none]) };
  }

  private filled(text: string, { kind, robot, xact }: WorkloadRequest): string {
    if (!text.includes("{")) return text;
    const { seed } = this.objectModel;
    if (text.includes("{visitor}")) text = text.replaceAll("{visitor}", hex8(mix(seed, userOf(kind, robot))));
    return text.replaceAll("{unique}", hex8(mixWide(seed, xact)) + xact.toString(16));
  }
}

/**
 * Where a visitor stands among those of its kind or its crowd, from 0 to 1. They are shuffled, and not drawn one by
 * one, so that 10% of 20 visitors are always two.
 */
function placeOf({ robot, client }: WorkloadRequest, { count }: RobotPlan, key: number): number {
  if (!client) return (shuffledIndex(robot, count, key) + 0.5) / count;
  const { clients } = client.crowd;
  return (shuffledIndex(Math.max(0, robot - count - 1), clients, key) + 0.5) / clients;
}

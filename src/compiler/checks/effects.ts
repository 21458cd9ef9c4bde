// Fields that polyrun acts on, but that the rest of the workload leaves with nothing to act on.
import type { Reporter } from "../../lang/diagnostics.js";
import { isBundledInclude } from "../../lang/files.js";
import type { Span } from "../../lang/source.js";
import { directContents, reachedContents } from "../../plan/flow.js";
import { crowdsOf } from "../../plan/incident-times.js";
import { cachableShare, keptShare, storableShare } from "../../plan/pages.js";
import type { Behavior, ContentPlan, Plan, RequestType, RobotPlan } from "../../plan/plan.js";
import { REQUEST_TYPES } from "../../plan/request-types.js";
import { groupBy } from "../../support/lists.js";
import type { FACTORS } from "./schedule.js";
import type { FieldName, RecordName } from "../fields/names.js";
import type { Fields } from "../lower/fields.js";
import type { PlanRecords } from "../lower/plan.js";

/** How one kind of robot asks for one content. A null content stands for the URLs of its log. */
interface Asking {
  robot: RobotPlan;
  content: ContentPlan | null;
  behavior: Behavior;
}

function askingsOf(plan: Plan, robot: RobotPlan): Asking[] {
  const direct = new Set(directContents(plan, robot).map(({ content }) => plan.contents[content]!));
  const cohorts = robot.catalog?.kind === "cohorts" ? robot.catalog.cohorts : null;
  const askings = [...direct].map((content): Asking => {
    const own = Object.entries(content.behavior).filter(([, value]) => value !== null);
    const behavior = { ...robot.behavior, ...Object.fromEntries(own) };
    if (cohorts) behavior.methods = cohorts.flatMap(({ methods }) => methods);
    return { robot, content, behavior };
  });
  return robot.trace ? [...askings, { robot, content: null, behavior: robot.behavior }] : askings;
}

const choosesRepeats = ({ robot }: Asking): boolean => !robot.catalog && !robot.uniqueUrls;
const repeats = (asking: Asking): boolean => choosesRepeats(asking) && asking.behavior.recurrence > 0;
const usesMethod = ({ behavior }: Asking, method: string): boolean =>
  behavior.methods.some(({ value }) => value === method);
const usesType = ({ behavior }: Asking, type: RequestType): boolean =>
  behavior.requestTypes.some(({ value }) => value === type);
const isSpecial = ({ behavior: { methods, requestTypes } }: Asking): boolean =>
  methods.some(({ value }) => value !== "GET") || requestTypes.some(({ value }) => value !== "Basic");

/** Whether a request of this type stays what it is, and does not give way to a Basic one. */
function suits(type: RequestType, content: ContentPlan | null): boolean {
  return content ? keptShare(content, type) > 0 : REQUEST_TYPES[type].validator === null;
}

const OF_CACHABLE = ["etag", "max_age", "s_maxage", "stale_while_revalidate", "stale_if_error"] as const;

export function checkEffects(plan: Plan, records: PlanRecords, reporter: Reporter): void {
  const checker = new EffectChecker(plan, reporter);
  records.robots.forEach((fields, at) => checker.checkRobot(fields, plan.robots[at]!));
  records.servers.forEach((fields, at) => checker.checkServer(fields, at));
  records.contents.forEach((fields, at) => checker.checkContent(fields, at));
  records.phases.forEach((fields) => checker.checkPhase(fields));
  if (records.workingSet) checker.checkWorkingSet(records.workingSet);
}

class EffectChecker {
  private readonly byRobot: Map<RobotPlan, Asking[]>;
  private readonly byContent: Map<ContentPlan | null, Asking[]>;
  /** By kind of server, the robots that have it among their origins. */
  private readonly users: Set<RobotPlan>[];
  /** What holds for any request, or any phase, of the workload. */
  private readonly has: Record<"repeats" | "special" | "rates" | "crowds", boolean>;
  /** For each content that any request is for, the largest share of it that is cachable at any server. */
  private readonly served = new Map<number, number>();

  constructor(
    private readonly plan: Plan,
    private readonly reporter: Reporter,
  ) {
    const { robots, phases, contents, servers, sites } = plan;
    this.users = servers.map(() => new Set());
    for (const robot of robots)
      for (const { value } of robot.origins) this.users[sites[value]!.server]!.add(robot);
    this.byRobot = new Map(robots.map((robot) => [robot, askingsOf(plan, robot)]));
    const askings = [...this.byRobot.values()].flat();
    this.byContent = groupBy(askings, ({ content }) => content);
    const crowds = [...crowdsOf(plan), ...phases.flatMap(({ crowd }) => crowd ?? [])];
    this.has = {
      repeats: askings.some(repeats),
      special: askings.some(isSpecial) || servers.some(({ redirectChance }) => redirectChance > 0),
      rates: robots.some(({ arrivals }) => arrivals.kind !== "bestEffort"),
      crowds: crowds.length > 0,
    };
    const first = sites[robots[0]!.origins[0]!.value]!.server;
    const ofCrowds = crowds.flatMap(({ content }) => [
      content,
      ...(contents[content]!.embedded?.contents.map(({ value }) => value) ?? []),
    ]);
    const places = robots.flatMap((robot) => reachedContents(plan, robot));
    for (const { server, content } of [
      ...places,
      ...ofCrowds.map((content) => ({ server: first, content })),
    ]) {
      const share = cachableShare(contents[content]!, servers[server]!);
      this.served.set(content, Math.max(share, this.served.get(content) ?? 0));
    }
  }

  checkRobot(fields: Fields<"Robot">, robot: RobotPlan): void {
    const { plan } = this;
    const askings = this.byRobot.get(robot)!;
    const reached = reachedContents(plan, robot).map(({ content }) => plan.contents[content]!);
    const posts = askings.some((asking) => usesMethod(asking, "POST"));
    const puts = askings.some((asking) => usesMethod(asking, "PUT") || usesType(asking, "Upload"));
    const unless = <Name extends FieldName<"Robot">>(
      holds: boolean,
      names: Name[],
      cause: string,
      help: string,
    ): void => this.idle(fields, holds ? [] : names, cause, help);

    this.checkBehavior(
      fields.widen(),
      (key) => askings.filter(({ behavior }) => behavior[key] === robot.behavior[key]),
      robot.catalog !== null,
    );
    unless(posts, ["post_contents"], "no request is a POST", 'add "POST" to req_methods');
    unless(puts, ["upload_contents", "put_contents"], "no request is a PUT", 'add "PUT" to req_methods');
    unless(
      posts || puts || robot.abortChance === 0,
      ["abort_prob"],
      "the robot sends no bodies",
      "to abort replies, set it in the Server",
    );
    unless(
      robot.credentials.length > 0 || robot.authErrorChance === 0,
      ["auth_error"],
      "the robot has no credentials",
      'add: credentials = ["user:password"];',
    );
    unless(
      robot.connectionLimit !== null || robot.queueLimit === null,
      ["wait_xact_lmt"],
      "no request ever waits for a connection",
      "add: open_conn_lmt = 4;",
    );
    unless(
      this.has.crowds || robot.embedChance === 0 || reached.some(({ embedded }) => embedded),
      ["embed_recur"],
      "nothing that the robot asks for has links",
      "give a Content may_contain and embedded_obj_cnt",
    );
    unless(
      this.has.crowds || Boolean(robot.signedIn) || reached.some(({ personal }) => personal === "cookie"),
      ["session_cookie"],
      "the robot asks for no page that is personal by cookie",
      'give a Content: personal = "cookie";',
    );
    unless(
      !robot.uniqueUrls || robot.trace?.share !== 1,
      ["unique_urls"],
      "the log decides which URLs come again",
      "put ${url_number} in the log's URLs",
    );
    unless(
      robot.trace?.share !== 1,
      ["catalog"],
      "every URL comes from the log",
      'add "public" to interests',
    );
  }

  /** `usersOf` gives the requests that follow one of the settings in `fields`. */
  private checkBehavior(
    fields: Fields<"Robot" | "ClientBehavior">,
    usersOf: (key: keyof Behavior) => Asking[],
    hasCatalog = false,
  ): void {
    const isRobot = fields.type === "Robot";
    const unused = isRobot
      ? "a client_behavior or a cohort replaces it in every request"
      : "no robot follows it: none asks for this content directly, or a cohort replaces it";
    const names = { requestTypes: "req_types", methods: "req_methods" } as const;
    for (const key of ["requestTypes", "methods"] as const)
      if (usersOf(key).length === 0) this.idle(fields, [names[key]], unused, "remove it");
    if (!usersOf("ranges").some((asking) => usesType(asking, "Range")))
      this.idle(fields, ["ranges"], "no request is of the type Range", 'add "Range" to req_types');

    const typed = usersOf("requestTypes");
    const unsuited = typed[0]?.behavior.requestTypes.find(
      ({ value }) => !typed.some(({ content }) => suits(value, content)),
    );
    if (unsuited) {
      const { validator } = REQUEST_TYPES[unsuited.value];
      const needed =
        validator === "date"
          ? "an obj_life_cycle with a length"
          : validator
            ? "an etag"
            : "the same body for all users";
      this.warn(
        fields.span("req_types"),
        `${unsuited.value} is sent as Basic, because nothing that it is used for has ${needed}`,
        "give that to a Content, or remove this type; the URLs of a log have no dates or ETags",
      );
    }

    // A robot with a catalog has been told so already.
    if (hasCatalog) return;
    if (isRobot && usersOf("recurrence").length === 0) this.idle(fields, ["recurrence"], unused, "remove it");
    if (!isRobot && !usersOf("recurrence").some(choosesRepeats))
      this.idle(
        fields,
        ["recurrence"],
        "no robot without a catalog, video or unique_urls asks for this content directly",
        "remove it",
      );
    const model = fields.child("pop_model");
    const repeating = usersOf("popularity").filter(repeats);
    const kind = model.popularity("pop_distr")?.kind ?? "unif";
    const tuned = (["hot_set_frac", "hot_set_prob", "bhr_discrimination"] as const).filter((name) =>
      model.has(name),
    );
    if (repeating.length === 0) {
      // Polygraph's files often name the uniform model whether or not they repeat anything.
      if (kind !== "unif" || tuned.length > 0)
        this.idle(fields, ["pop_model"], "no request is chosen as a repeat", "add: recurrence = 50%;");
    } else if (kind === "recency") {
      this.idle(
        model,
        tuned,
        "popRecency() chooses among the robot's own requests",
        "use popUnif() or popZipf()",
      );
    } else if ((this.plan.workingSet.objects ?? this.plan.workingSet.seconds) === null) {
      this.idle(
        model,
        ["hot_set_frac", "hot_set_prob"],
        "there is a hot set only once the working set has stopped growing",
        "call working_set_cap() or working_set_length()",
      );
    } else if (model.ratio("hot_set_prob") === 0) {
      this.idle(model, ["hot_set_frac"], "no repeat comes from the hot set", "add: hot_set_prob = 10%;");
    }
  }

  checkServer(fields: Fields<"Server">, at: number): void {
    const users = [...this.users[at]!];
    if (users.length === 0)
      return this.warn(
        fields.span(),
        "no robot has this server among its origins",
        "add its addresses to a Robot's origins",
        "unused",
      );
    if (!this.plan.servers[at]!.cookies)
      this.idle(
        fields,
        ["cookie_set_count", "cookie_value_size", "cookie_sender"],
        "no object sets a cookie",
        "add: cookie_set_prob = 10%;",
      );
    if (users.every(({ trace, catalog }) => trace?.share === 1 || catalog?.kind === "cohorts"))
      this.idle(fields, ["direct_access"], "a log or cohorts decide what the robots ask for", "remove it");
  }

  checkContent(fields: Fields<"Content">, at: number): void {
    const content = this.plan.contents[at]!;
    const cachable = this.served.get(at);
    if (cachable === undefined) return this.checkUnserved(fields, at);
    this.checkBehavior(fields.child("client_behavior").widen(), (key) =>
      (this.byContent.get(content) ?? []).filter(({ behavior }) => behavior[key] === content.behavior[key]),
    );
    const cycle = fields.child("obj_life_cycle");
    if (content.lifeCycle && !content.lifeCycle.length)
      this.idle(
        cycle,
        ["variance", "with_lmt", "expires"],
        "a life cycle with no length has no dates",
        "add: length = const(1day);",
      );
    const slashed = content.prefixes.find(({ value }) => value.startsWith("/"))?.value;
    if (slashed !== undefined)
      this.reporter.warn(
        "double-slash",
        fields.child("mime").span("prefixes"),
        "a prefix follows the first slash, so these paths start with //",
        `remove the slash, or write the whole path: path = "${slashed}{id}";`,
      );
    const needsLifetime = cachable === 0 && content.cachable > storableShare(content);
    if (needsLifetime) {
      const cause = `a cache stores a ${content.status} only if it states a lifetime`;
      this.idle(fields, ["cachable"], cause, "add max_age, or remove cachable");
    } else if (cachable === 0) {
      const [cause, help] = [
        "no object of this content is cachable",
        "cachable is 0% unless set: add cachable = 100%;",
      ];
      this.idle(fields, OF_CACHABLE, cause, help);
      this.idle(cycle, ["with_lmt", "expires"], cause, help);
    }
    if (content.checksum > 0 && content.encodings.some((coding) => coding !== "identity"))
      this.idle(
        fields,
        ["checksum"],
        "content that offers gzip has no Content-MD5, as a cache may change the coding",
        "remove one of the two",
      );
  }

  /** A server must have some content even if a log or cohorts take its place, so only its further fields are in vain. */
  private checkUnserved(fields: Fields<"Content">, at: number): void {
    const { robots, phases, contents } = this.plan;
    const isBody = robots.some((robot) =>
      [...robot.postContents, ...robot.uploadContents].some(({ value }) => value === at),
    );
    // With incidents, the plan lists every content of a server, so that workloads can share an origin.
    if (isBody || phases.some(({ incidents }) => incidents)) return;
    const names = ([...fields.record.fields.keys()] as FieldName<"Content">[]).filter(
      (name) => name !== "kind" && name !== "size" && (name !== "cachable" || contents[at]!.cachable < 1),
    );
    const isLinked = contents.some(({ embedded }) => embedded?.contents.some(({ value }) => value === at));
    const [cause, help] = isLinked
      ? ["no robot follows the links to this content", "give a Robot: embed_recur = 100%;"]
      : ["no robot asks for this content: a log or cohorts decide what they ask for", "remove it"];
    this.idle(fields, names.slice(0, isLinked ? 1 : undefined), cause, help);
  }

  checkPhase(fields: Fields<"Phase">): void {
    const lowered = (stem: keyof typeof FACTORS): FieldName<"Phase">[] =>
      ([`${stem}_factor_beg`, `${stem}_factor_end`] as const).filter((name) => fields.ratio(name) < 1);
    if (!this.has.rates)
      this.idle(
        fields,
        [...lowered("load"), "rptmstat"],
        "best-effort robots ignore the load factor",
        "give the robots a req_rate, or use populus_factor",
      );
    if (!this.has.repeats)
      this.idle(
        fields,
        lowered("recur"),
        "no robot has a recurrence to scale",
        "remove it; it does not apply to a catalog or video",
      );
    if (!this.has.special)
      this.idle(
        fields,
        lowered("special_msg"),
        "every request is a Basic GET anyway",
        "set req_types, req_methods or rep_types",
      );
  }

  checkWorkingSet(span: Span): void {
    if (this.has.repeats || this.plan.phases.some(({ waitForWorkingSet }) => waitForWorkingSet)) return;
    this.warn(
      span,
      "the working set has no effect, because no robot repeats requests from it",
      "give a Robot a recurrence; a catalog or video has no working set",
    );
  }

  private idle<Owner extends RecordName>(
    fields: Fields<Owner>,
    names: readonly FieldName<Owner>[],
    cause: string,
    help: string,
  ): void {
    for (const name of names)
      if (fields.has(name)) this.warn(fields.span(name), `${name} has no effect, because ${cause}`, help);
  }

  private warn(span: Span, message: string, help: string, code: "no-effect" | "unused" = "no-effect"): void {
    if (!isBundledInclude(span.source)) this.reporter.warn(code, span, message, help);
  }
}

import type { Arrivals, Behavior, RobotPlan } from "../../plan/plan.js";
import type { Context } from "../evaluate/context.js";
import { showAddress } from "../evaluate/show.js";
import { endpoints, lowerAgent } from "./agents.js";
import { lowerBehavior, lowerPopularity } from "./behavior.js";
import { lowerCatalog } from "./catalog.js";
import type { ContentList } from "./contents.js";
import type { Fields } from "./fields.js";
import type { SiteList } from "./sites.js";
import { lowerVideo } from "./video.js";
import { lowerVisitors } from "./visitors.js";

export function lowerRobot(
  robot: Fields<"Robot">,
  sites: SiteList,
  contents: ContentList,
  context: Context,
): RobotPlan {
  const video = lowerVideo(robot, contents);
  const behavior = robotBehavior(robot);
  const uploads = robot.either("upload_contents", "put_contents");
  const plan: RobotPlan = {
    ...lowerAgent(robot.widen(), context.files),
    count: robot.list("addresses")!.leaves,
    addresses: sourceAddresses(robot),
    origins: sites.origins(robot),
    arrivals: lowerArrivals(robot, context),
    behavior,
    catalog: lowerCatalog(robot, contents, context.reporter),
    uniqueUrls: robot.bool("unique_urls"),
    embedChance: robot.ratio("embed_recur"),
    postContents: contents.choices(robot, "post_contents"),
    uploadContents: contents.choices(robot, uploads),
    connectionLimit: robot.limit("open_conn_lmt"),
    queueLimit: robot.limit("wait_xact_lmt"),
    connectSeconds: robot.number("connect_tout"),
    bandwidth: robot.number("bandwidth"),
    sessionCookie: robot.string("session_cookie"),
    ...lowerVisitors(robot),
    proxies: endpoints(robot, robot.either("http_proxies", "proxies")),
    dns: lowerDns(robot.child("dns_resolver")),
    trace: lowerTrace(robot, context),
    credentials: robot.strings("credentials"),
    authErrorChance: robot.ratio("auth_error"),
    acceptEncodings: robot.strings("accept_content_encodings"),
    cookieLimit: robot.distribution("cookies_keep_lmt"),
    session: robot.has("session") ? lowerSession(robot.child("session")) : null,
    ...video,
  };
  if (plan.connectionLimit === 0) {
    throw robot.mistake(
      "open_conn_lmt",
      "open_conn_lmt of 0 allows no connection",
      "for no limit, leave it out",
    );
  }
  return plan;
}

function robotBehavior(robot: Fields<"Robot">): Behavior {
  const { recurrence, popularity, requestTypes, methods, ranges } = lowerBehavior(robot.widen());
  if (recurrence && !robot.has("catalog"))
    robot.needs("recurrence", "pop_model", "{ pop_distr = popUnif(); }", "recurrence is above 0");
  return {
    recurrence: recurrence ?? 0,
    popularity: popularity ?? lowerPopularity(robot.child("pop_model")),
    requestTypes: requestTypes ?? robot.stringChoices("req_types"),
    methods: methods ?? robot.stringChoices("req_methods"),
    ranges: ranges ?? [],
  };
}

function sourceAddresses(robot: Fields<"Robot">): RobotPlan["addresses"] {
  const counts = new Map<string, number>();
  for (const address of robot.addresses("addresses")) {
    if (address.port !== null) {
      const help = `write '${showAddress({ ...address, port: null })}'; servers to ask go in origins`;
      throw robot.mistake("addresses", "a robot's address cannot have a port", help, "bad-address");
    }
    counts.set(address.host, (counts.get(address.host) ?? 0) + 1);
  }
  return [...counts].map(([host, robots]) => ({ host, robots }));
}

function lowerArrivals(robot: Fields<"Robot">, { reporter }: Context): Arrivals {
  if (!robot.has(robot.either("req_rate", "req_inter_arrival"))) {
    const waitsFor = robot.string("waits_for") === "connect" ? "connect" : "reply";
    return {
      kind: "bestEffort",
      think: robot.distribution("xact_think"),
      launchSeconds: robot.number("launch_window"),
      waitsFor,
    };
  }
  for (const name of (["xact_think", "launch_window", "waits_for"] as const).filter((field) =>
    robot.has(field),
  )) {
    const help = "remove it, or remove the robot's rate to make it best effort";
    reporter.warn(
      "no-effect",
      robot.span(name),
      `${name} has no effect on a robot with a request rate`,
      help,
    );
  }
  const gap = robot.distribution("req_inter_arrival");
  if (!gap) return { kind: "poisson", rate: robot.number("req_rate")! };
  return gap.kind === "exp" ? { kind: "poisson", rate: 1 / gap.mean } : { kind: "renewal", gap };
}

function lowerDns(resolver: Fields<"DnsResolver">): RobotPlan["dns"] {
  if (!resolver.has("servers")) return null;
  const family = resolver.string("query_type") === "AAAA" ? 6 : 4;
  return { servers: endpoints(resolver, "servers", 53), timeoutSeconds: resolver.number("timeout"), family };
}

function lowerTrace(robot: Fields<"Robot">, { files, reporter }: Context): RobotPlan["trace"] {
  const share = robot.stringChoices("interests").find(({ value }) => value === "foreign")?.weight;
  if (share !== undefined) {
    robot.needs("interests", "foreign_trace", '"access.log"', 'interests has "foreign"');
    const path = robot.path("foreign_trace", robot.string("foreign_trace")!, files);
    return { path, morePaths: [], logFormat: null, columns: null, keepUrls: false, share, asUrlList: true };
  }
  if (robot.has("foreign_trace")) {
    reporter.warn(
      "no-effect",
      robot.span("foreign_trace"),
      "no request will come from this trace",
      'add: interests = ["foreign"];',
    );
  }
  return null;
}

function lowerSession(session: Fields<"Session">): RobotPlan["session"] {
  if (!session.has("busy_period") && !session.has("idle_period_duration")) return null;
  session.needs("busy_period", "idle_period_duration", "exp(1min)");
  const busy = session.child("busy_period");
  if (!busy.has("xactions"))
    busy.needs("duration", "duration", "10min", "a busy period ends by duration or xactions");
  return {
    busySeconds: busy.number("duration"),
    busyRequests: busy.limit("xactions"),
    idle: session.distribution("idle_period_duration")!,
    staggered: false,
  };
}

// What keeps the paths, hosts, variants and statuses of a plan from meaning one thing each.
import { lookalikes, PathTemplate, shapeMistake, templateMistake } from "./path-template.js";
import type { ContentPlan, Plan } from "./plan.js";
import { namesIn } from "./visitors.js";
import type { Refusal } from "./refusal.js";

export const REDIRECTS = [301, 302, 303, 307, 308];
/** These answer a condition, a range or a proxy's question, so no page can always have them. */
const ANSWERS_TO_REQUESTS = [407, 412, 416, 417, 421, 426];
const NEVER_VARIED: [RegExp, string][] = [
  [/^accept-encoding$/i, 'set encodings = ["identity", "gzip"] in its place'],
  [/^host$/i, "list the names in Server.hosts in its place"],
  [
    /^(range|if-.*|connection|content-length|x-(xact|object|upload|variant|polyrun-run))$/i,
    "remove it: polyrun writes that header itself",
  ],
];

/** By content: the kinds of server whose robots ask for it, directly or by a link. */
export function serversByContent({ servers, contents }: Plan): number[][] {
  const having = contents.map((): number[] => []);
  for (const [server, { directAccess }] of servers.entries()) {
    const reached = new Set(directAccess.map(({ value }) => value));
    for (const content of reached) {
      having[content]!.push(server);
      for (const { value } of contents[content]!.embedded?.contents ?? []) reached.add(value);
    }
  }
  return having;
}

export function* pathRefusals(plan: Plan, mostBytes: number): Generator<Refusal, void> {
  const mistakes = plan.contents.map(({ path }) => {
    if (path === null) return null;
    return path.length > mostBytes
      ? [`has over ${mostBytes} characters`, "shorten it"]
      : templateMistake(path);
  });
  const templates = plan.contents.map(({ path }, at) =>
    path === null || mistakes[at] ? null : new PathTemplate(path),
  );
  const rivals = rivalsOf(plan, templates);
  const ignored = plan.robots
    .flatMap(({ extraParams }) => extraParams.flatMap(({ values }) => values))
    .flatMap(({ value }) => namesIn(value, "&"));

  for (const [at, { urlShapes }] of plan.servers.entries()) {
    for (const [message, help] of urlShapes.map(shapeMistake).filter((mistake) => mistake !== null))
      yield { code: "bad-value", place: ["servers", at, "url_shapes"], message: `a shape ${message}`, help };
  }
  for (const [at, content] of plan.contents.entries()) {
    const refusal = (field: string, message: string, help: string): Refusal => ({
      code: "bad-value",
      place: ["contents", at, field],
      message,
      help,
    });
    for (const found of replyMistakes(content)) yield refusal(...found);
    const [mistake, template] = [mistakes[at], templates[at]];
    if (mistake) yield refusal("path", `this path ${mistake[0]}`, mistake[1]!);
    if (!template) continue;
    if (content.prefixes.length + content.extensions.length > 0)
      yield refusal(
        "path",
        "path is set, and so are mime.prefixes or mime.extensions",
        "write them into path",
      );
    const doubled = template.paramNames.find((name) => ignored.includes(name));
    if (doubled !== undefined) {
      const message = `the parameter ${doubled} selects this page, but Robot.extra_params says that the origin ignores it`;
      yield refusal("path", message, "rename it in one of the two");
    }
    const rival = rivals.get(template);
    if (rival) {
      const message = `the origin could not tell "${template.text}" from another content's "${rival.text}"`;
      yield refusal(
        "path",
        message,
        "give each its own path; contents can share only one path that has {id}",
      );
    }
  }
}

/** For each of the contents' templates, the first earlier one that the origin could not tell from it. */
function rivalsOf(plan: Plan, templates: (PathTemplate | null)[]): Map<PathTemplate, PathTemplate> {
  const having = new Map(serversByContent(plan).map((servers, at) => [templates[at], servers]));
  const hosted = new Set(
    plan.sites.flatMap(({ server, virtualHost }) => (virtualHost === null ? [] : server)),
  );
  const hasHosts = (server: number): boolean => hosted.has(server);
  /** A page without {id} is told from another by its host alone. */
  const shareHost = (one: number[], other: number[]): boolean =>
    one.length * other.length === 0 ||
    one.some((server) => other.includes(server)) ||
    !(one.every(hasHosts) || other.every(hasHosts));
  const rivals = new Map<PathTemplate, PathTemplate>();
  for (const group of lookalikes(templates.filter((template) => template !== null))) {
    for (const template of group) {
      const rival = group.find(
        (earlier) =>
          earlier === template ||
          ((template.hasId
            ? earlier.text !== template.text
            : shareHost(having.get(template)!, having.get(earlier)!)) &&
            (template.mayPassFor(earlier) || earlier.mayPassFor(template))),
      )!;
      if (rival !== template) rivals.set(template, rival);
    }
  }
  return rivals;
}

function* replyMistakes({ status, vary, dependsOn }: ContentPlan): Generator<[string, string, string], void> {
  if (status < 400 ? status !== 200 && !REDIRECTS.includes(status) : ANSWERS_TO_REQUESTS.includes(status)) {
    const help = `write 200, a redirect (${REDIRECTS.join(", ")}), or an error such as 404 or 500`;
    yield ["status", `a page cannot always have the status ${status}`, help];
  }
  for (const name of vary) {
    const help = NEVER_VARIED.find(([pattern]) => pattern.test(name))?.[1];
    if (help) yield ["vary", `a body cannot vary by ${name}`, help];
    if (dependsOn.includes(name.toLowerCase()))
      yield ["depends_on", `${name} is in both vary and depends_on`, "keep it in one of them"];
  }
  for (const name of dependsOn.filter((one) => one !== "host")) {
    const help = NEVER_VARIED.find(([pattern]) => pattern.test(name))?.[1];
    if (help) yield ["depends_on", `a body cannot depend on ${name}`, help];
  }
}

// Headers, cookies and shares of visitors that will not be sent as they seem to be meant.
import type { Reporter } from "../../lang/diagnostics.js";
import type { Span } from "../../lang/source.js";
import { crowdsOf } from "../../plan/incident-times.js";
import type { Header, Plan, RobotPlan } from "../../plan/plan.js";
import { isNamed } from "../../plan/visitors.js";
import { formatPercent, plural } from "../../support/format.js";
import type { Fields } from "../lower/fields.js";
import type { PlanRecords } from "../lower/plan.js";

export function checkVisitors(plan: Plan, records: PlanRecords, reporter: Reporter): void {
  plan.robots.forEach((robot, at) => {
    const fields = records.robots[at]!;
    const help = "to give each robot one of the values, move them to visitor_headers";
    checkAlternatives(robot.headers, fields.span("http_headers"), "request", help, reporter);
    const replaced = robot.visitorHeaders.find(
      (own) =>
        !isNamed(own, "cookie") && robot.headers.some((header) => isNamed(header, own.name.toLowerCase())),
    );
    if (replaced) {
      const message = `${replaced.name} in http_headers has no effect, because visitor_headers has it too`;
      reporter.warn("no-effect", fields.span("http_headers"), message, "keep one of them");
    }
    // The clients of crowds take the first robot's shares, and may be many.
    if (at > 0 || crowdsOf(plan).length === 0) checkShares(robot, fields, reporter);
  });
  const checkReply = (headers: Header[], span: Span): void => {
    checkAlternatives(
      headers,
      span,
      "reply",
      "give each value a Content of its own, and weigh those",
      reporter,
    );
    if (!headers.some((header) => isNamed(header, "date"))) return;
    const message =
      "a custom Date has no effect on the offered hit ratio, though a cache may take the reply for an old one";
    reporter.warn("no-effect", span, message, "to make a reply old, use a header such as 'Age: 100'");
  };
  plan.servers.forEach(({ headers }, at) => checkReply(headers, records.servers[at]!.span("http_headers")));
  plan.contents.forEach(({ headers }, at) => checkReply(headers, records.contents[at]!.span("mime_headers")));
}

/** Weights of one name look like a choice of one, but each is a chance of its own. */
function checkAlternatives(
  headers: Header[],
  span: Span,
  message: string,
  help: string,
  reporter: Reporter,
): void {
  const weighted = new Map<string, Header>();
  for (const header of headers.filter(
    ({ name, chance }) => chance > 0 && chance < 1 && !/cookie$/i.test(name),
  )) {
    const earlier = weighted.get(header.name.toLowerCase());
    weighted.set(header.name.toLowerCase(), header);
    if (!earlier) continue;
    const both = formatPercent(earlier.chance * header.chance);
    const text = `each weight here is a chance of its own, so a ${message} has two ${header.name} lines with a chance of ${both}`;
    return reporter.warn("weights", span, text, help);
  }
}

/** A robot is one visitor, so a small share of a few robots is nobody. */
function checkShares(
  { count, cookies, visitorHeaders, signedIn }: RobotPlan,
  fields: Fields<"Robot">,
  reporter: Reporter,
): void {
  const lists = {
    cookies: cookies.map(({ values }) => values),
    visitor_headers: visitorHeaders.map(({ values }) => values),
    signed_in: signedIn === null ? [] : [[{ chance: signedIn }]],
  };
  for (const name of ["cookies", "visitor_headers", "signed_in"] as const) {
    const shares = lists[name].flatMap((values: { chance: number }[]) => [
      ...values.map(({ chance }) => chance),
      values.reduce((left, { chance }) => left - chance, 1),
    ]);
    const least = shares.reduce((min, share) => (share > 1e-9 ? Math.min(min, share) : min), 1);
    const needed = Math.ceil(1 / least - 1e-6);
    if (count >= needed) continue;
    reporter.warn(
      "weights",
      fields.span(name),
      `each robot is one visitor, so ${plural(count, "robot")} cannot give ${name} a share of ${formatPercent(least)}`,
      `use at least ${needed}, as in: addresses = ['127.0.0.1' ** ${needed}];`,
    );
  }
}

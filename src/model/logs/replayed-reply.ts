// What polyrun's origin answers in place of the logged one.
import { extensionOf } from "../../http/media-types.js";
import { invalidates, readsCache } from "../../http/methods.js";
import { YEAR } from "../objects/representation.js";
import { writeReply, type ReplayedReply } from "../objects/logged-reply.js";
import type { PlayedLine } from "../requests/logged.js";
import type { LogLine } from "./log-line.js";

/** Each header is in the reply twice, as X-Object repeats it. */
const MOST = { headerLength: 200, cookies: 4 };
const SECONDS = /(?<=\b(?:max-age|s-maxage|stale-while-revalidate|stale-if-error)=)"?(\d+)"?/gi;
/** Statuses that answer a condition or a range, that a proxy makes for its own hop, or that only a log has. */
const UNPLAYED = new Set([206, 304, 407, 416, 444, 499]);

/** `speed` is how many seconds of the log pass in one of the run, and null if the log has no times. */
export function replayedReply(
  line: LogLine,
  speed: number | null,
  path: string | undefined,
): Pick<PlayedLine, "reply" | "undatedReply"> {
  const { replyHeaders, stated } = line;
  const logged = replyHeaders.get("cache-control");
  const isStored = line.cachable && readsCache(line.method);
  const status = playedStatus(line);
  const reply: ReplayedReply = {
    status: status === 200 ? "" : String(status),
    extension: path && (extensionOf(path.split("?", 1)[0]!) || "html"),
    control: isStored ? controlOf(line, speed) : stated.control.forbidsStoring ? short(logged) : "",
    vary: short(replyHeaders.get("vary")),
    cookies: line.setsCookie ? cookieNames(replyHeaders.get("set-cookie")!) : "",
  };
  // One config stores an error or a redirect that says nothing of that, and another does not.
  const isLeftToConfig =
    status >= 300 && status < 500 && line.method === "GET" && line.cacheStatus === "miss" && logged === null;
  // A config's own lifetime is right only at the log's pace.
  const isUndated =
    (isStored || (isLeftToConfig && !line.requestHeaders.get("authorization"))) &&
    speed === 1 &&
    logged !== undefined &&
    Number.isNaN(stated.lifetime) &&
    Number.isNaN(stated.expires);
  const text = writeReply(reply);
  if (!isUndated) return { reply: text };
  return { reply: text, undatedReply: writeReply({ ...reply, control: short(logged) || "public" }) };
}

export function playedStatus({ status: logged, method, cachable }: LogLine): number {
  const status = logged === null || logged < 200 || logged > 599 || UNPLAYED.has(logged) ? 200 : logged;
  if (readsCache(method) || method === "OPTIONS") return status;
  if (cachable) return status < 400 ? status : 200;
  // What leaves the cache alone in a simulation must fail, or a cache would drop its copy (RFC 9111, 4.4).
  return status >= 400 || (invalidates(method) && (logged ?? 200) < 400) ? status : 403;
}

/** Caches count in whole seconds. */
function scaled(seconds: number, speed: number | null): number {
  if (seconds === 0) return 0;
  return speed === null ? YEAR : Math.min(YEAR, Math.max(1, Math.round(seconds / speed)));
}

function controlOf(line: LogLine, speed: number | null): string {
  const { lifetime, staleWindow, stated } = line;
  const logged = short(line.replyHeaders.get("cache-control"));
  if (logged !== "" && lifetime === stated.lifetime && staleWindow === stated.staleWindow)
    return speed === 1 ? logged : logged.replace(SECONDS, (_, text) => `${scaled(Number(text), speed)}`);
  const stale = staleWindow > 0 ? `,stale-while-revalidate=${scaled(staleWindow, speed)}` : "";
  return `public,max-age=${scaled(lifetime, speed)}${stale}`;
}

export function short(value: string | null | undefined): string {
  return value && value.length <= MOST.headerLength ? value : "";
}

function cookieNames(setCookie: string): string {
  const names = [...setCookie.matchAll(/(?:^|, )([\w.-]{1,40})=/g)].map(([, name]) => name!);
  return names.slice(0, MOST.cookies).join(" ") || "polyrun";
}

// Secrets in a log's headers are replaced as they are read. Equal values get equal stand-ins.
import { hash, randomBytes } from "node:crypto";
import { Char } from "../input/chunks.js";

/** It never leaves this process, so nobody can test a guess against a stand-in. */
let secret: string | undefined;

/** Headers that say what a client is or wants, and not who it is. Any other may be a credential. */
const PLAIN_HEADER =
  /^(user-agent|accept(-[a-z]+)?|range|origin|cache-control|pragma|dnt|save-data|sec-(ch|fetch)-[a-z-]+|x-requested-with|x-forwarded-proto|[a-z-]*-(ip)?(country|device(-type)?)|vary|expires|age|ttl)$/;
const COOKIE_NAME = /^[\w!#$%&'*+.^`|~[\]:@-]{1,100}$/;
const COOKIE_ATTRIBUTE =
  /^(path=\/[^\s,]*|domain=[\w.-]+|max-age=-?\d+|expires=[a-z]{3,9},? [\w :-]{15,30}|samesite=(lax|strict|none)|secure|httponly|partitioned)$/i;
const SCHEME = /^(Basic|Bearer|Digest|Negotiate|NTLM|Token|OAuth|AWS4-HMAC-SHA256) +/i;
/** A line with a field too few or too many puts a cookie where another header belongs. */
const LIKE_SECRET =
  /^(?!bytes=|max-(age|stale)=|s-maxage=|min-fresh=|stale-|no-cache=|private=|p(re|ost)-check=)[\w.-]+=/i;
const LONGEST_PLAIN = 2000;

export function isSecret(header: string): boolean {
  return !PLAIN_HEADER.test(header);
}

/** The value as it may be kept, shown and sent. */
export function safeValue(header: string, value: string): string {
  if (header === "cookie") return value.split(";").flatMap(safePair).join("; ");
  // Servers join several Set-Cookie headers with commas, which a date has too.
  if (header === "set-cookie")
    return value
      .split(/, *(?=[^\s;,=]+=)/)
      .map(safeSetCookie)
      .join(", ");
  if (header === "authorization") return safeCredentials(value);
  const misplaced = LIKE_SECRET.test(value) || (SCHEME.test(value) && header !== "user-agent");
  return isSecret(header) || misplaced || value.length > LONGEST_PLAIN ? standIn(value) : value;
}

/** Much quicker than `safeValue`, for cookies that are compared and never shown or sent. Blanks do not count. */
export function cookiesAsOne(value: string): string {
  let [low, high, isEmpty] = [1, 2, true];
  for (let at = 0; at < value.length; at++) {
    const code = value.charCodeAt(at);
    if (code === Char.Space || code === Char.Semicolon) continue;
    low = Math.imul(low ^ code, 0xcc9e2d51);
    low ^= low >>> 15;
    high = Math.imul(high + code, 0x85ebca6b) ^ low;
    isEmpty = false;
  }
  return isEmpty ? "" : (low >>> 2).toString(32) + "." + (high >>> 2).toString(32);
}

/** A thread is `given` that of the main one, so that both make the same stand-ins. */
export function standInSecret(given?: string): string {
  return (secret ??= given ?? randomBytes(18).toString("base64"));
}

function standIn(value: string): string {
  return hash("sha256", standInSecret() + value).slice(0, 16);
}

/** A part with no name, or with only the padding of base64 after it, is itself a value. */
function safePair(text: string): string[] {
  const pair = text.trim();
  const equals = pair.indexOf("=");
  const [name, value] = [pair.slice(0, Math.max(0, equals)), pair.slice(equals + 1)];
  if (COOKIE_NAME.test(name) && /[^=]/.test(value)) return [`${name}=${standIn(value)}`];
  return pair === "" ? [] : /^[a-z_-]{1,20}=$/i.test(pair) ? [pair] : [standIn(pair)];
}

function safeSetCookie(text: string): string {
  const [pair = "", ...attributes] = text.split(";").map((part) => part.trim());
  return [...safePair(pair), ...attributes.filter((part) => COOKIE_ATTRIBUTE.test(part))].join("; ");
}

function safeCredentials(value: string): string {
  const [lead = "", scheme = "Bearer"] = SCHEME.exec(value) ?? [];
  const token = standIn(value.slice(lead.length));
  return `${scheme} ${/^basic$/i.test(scheme) ? btoa(`${token}:x`) : token}`;
}

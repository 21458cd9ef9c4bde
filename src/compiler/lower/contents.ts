import type { ContentPlan, Header, LifeCycle, Weighted } from "../../plan/plan.js";
import type { RecordValue } from "../evaluate/values.js";
import type { FieldName, RecordName } from "../fields/names.js";
import { lowerBehavior } from "./behavior.js";
import { type Fields, planDistribution } from "./fields.js";

/** The plan's list of contents. Records that lower to the same thing share one entry. */
export class ContentList {
  readonly contents: ContentPlan[] = [];
  /** The first record that gave each of them. */
  readonly records: Fields<"Content">[] = [];
  private readonly byRecord = new Map<RecordValue, number>();
  private readonly byText = new Map<string, number>();

  indexOf(content: Fields<"Content">): number {
    const known = this.byRecord.get(content.record);
    if (known !== undefined) return known;
    const plan = this.lower(content);
    const text = JSON.stringify(plan);
    const index = this.byText.get(text) ?? this.contents.push(plan) - 1;
    this.records[index] ??= content;
    this.byText.set(text, index);
    this.byRecord.set(content.record, index);
    return index;
  }

  /** A weighted list of contents, as positions. */
  choices<Owner extends RecordName>(
    owner: Fields<Owner>,
    name: FieldName<Owner, "Content[]"> & FieldName<Owner, `${RecordName}[]`>,
    overLeaves = false,
  ): Weighted<number>[] {
    return owner.recordChoices(name, (content) => this.indexOf(content.as("Content")!), overLeaves);
  }

  private lower(content: Fields<"Content">): ContentPlan {
    const mime = content.child("mime");
    return {
      kind: content.string("kind") ?? "",
      size: content.distribution("size")!,
      // HTTP lets a cache store a reply that says nothing (RFC 9111, 4.2.2).
      cachable: content.bool("cache_headers") ? content.ratio("cachable") : 1,
      mimeType: mime.string("type"),
      path: content.string("path"),
      vary: [...new Map(content.strings("vary").map((name) => [name.toLowerCase(), name])).values()],
      dependsOn: [...new Set(content.strings("depends_on").map((name) => name.toLowerCase()))],
      status: content.number("status"),
      prefixes: mime.stringChoices("prefixes", true),
      extensions: mime.stringChoices("extensions", true),
      lifeCycle: content.has("obj_life_cycle") ? lowerLifeCycle(content.child("obj_life_cycle")) : null,
      checksum: content.ratio("checksum"),
      etag: content.ratio("etag"),
      maxAge: content.distribution("max_age"),
      sharedMaxAge: content.distribution("s_maxage"),
      staleWhileRevalidate: content.distribution("stale_while_revalidate"),
      staleIfError: content.distribution("stale_if_error"),
      tags: [...new Set(content.strings("tags"))],
      personal: lowerPersonal(content),
      newCookie: content.string("new_cookie") as ContentPlan["newCookie"],
      cacheHeaders: lowerCacheHeaders(content),
      encodings: [...new Set(content.strings("encodings"))],
      headers: content.headers("mime_headers").map(inReply),
      embedded: this.lowerEmbedded(content),
      behavior: lowerBehavior(content.child("client_behavior").widen()),
    };
  }

  private lowerEmbedded(content: Fields<"Content">): ContentPlan["embedded"] {
    if (!content.has("may_contain") && !content.has("embedded_obj_cnt")) return null;
    content.needs("may_contain", "embedded_obj_cnt", "zipf(13)");
    content.needs("embedded_obj_cnt", "may_contain", "[...]");
    return {
      count: content.distribution("embedded_obj_cnt")!,
      contents: this.choices(content, "may_contain", true),
    };
  }
}

/** These describe an object, or decide how it is cached. All replies for one object must agree on them. */
const OF_OBJECT =
  /^(age|(.*-)?cache-control|content-(md5|type)|date|etag|expires|last-modified|pragma|set-cookie|surrogate-control|vary|x-accel-expires)$/i;

export function inReply(header: Header): Header {
  return header.chance < 1 && !OF_OBJECT.test(header.name) ? { ...header, perReply: true } : header;
}

/** With any of these, a correct cache could give one user's page, or a 304 for it, to another. */
const NEVER_PERSONAL = ["s_maxage", "etag", "obj_life_cycle", "checksum", "encodings"] as const;

function lowerPersonal(content: Fields<"Content">): ContentPlan["personal"] {
  const personal = content.string("personal") as ContentPlan["personal"];
  const conflict = personal && NEVER_PERSONAL.find((name) => content.has(name));
  if (!conflict) return personal;
  const message = `a personal page cannot have ${conflict}`;
  throw content.mistake(conflict, message, `remove ${conflict}`, "conflict");
}

const OF_CACHE_HEADERS = [
  "obj_life_cycle",
  "max_age",
  "s_maxage",
  "stale_while_revalidate",
  "stale_if_error",
] as const;

function lowerCacheHeaders(content: Fields<"Content">): boolean {
  if (content.bool("cache_headers")) return true;
  const isPartly = content.has("cachable") && content.ratio("cachable") < 1;
  const conflict = isPartly ? "cachable" : OF_CACHE_HEADERS.find((name) => content.has(name));
  if (!conflict) return false;
  const message = `a content with cache_headers = false cannot have ${conflict}`;
  throw content.mistake(conflict, message, `remove ${conflict}`, "conflict");
}

function lowerLifeCycle(cycle: Fields<"ObjLifeCycle">): LifeCycle {
  return {
    length: cycle.distribution("length"),
    ...(!cycle.has("length") && { undated: true }),
    variance: cycle.ratio("variance"),
    withLastModified: cycle.ratio("with_lmt"),
    expires: cycle.choices(
      "expires",
      (entry) =>
        entry.kind === "distr" && entry.base ? { base: entry.base, gap: planDistribution(entry)! } : null,
      true,
    ),
  };
}

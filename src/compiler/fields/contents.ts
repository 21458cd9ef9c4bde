import { behavior } from "./agents.js";
import {
  choice,
  extension,
  type Field,
  field,
  HEADER_TEXT,
  ignored,
  label,
  type RecordType,
  refused,
  required,
  share,
} from "./field.js";
import { TAG } from "./incidents.js";

const URL_PART = { format: [/^[!"$-~]*$/, "printable ASCII with no space or #"] } satisfies Partial<Field>;
const LIFETIME = { ...extension, zeroIsValue: true, example: "1hour" } as const;
const STORED = refused("bodies are computed, never read from files");
const INJECTED = refused("nothing is injected into bodies");

/** A pair of fields that give one extent, in bytes or as a share of the object. */
function extent<Stem extends string, Suffix extends "" | "_distr">(
  stem: Stem,
  doc: string,
  suffix: Suffix,
): Record<`${Stem}_absolute`, Field<`size${Suffix}`>> & Record<`${Stem}_relative`, Field<`float${Suffix}`>> {
  return {
    [`${stem}_absolute`]: field(`size${suffix}`, `${doc}, in bytes.`, { example: "4KB" }),
    [`${stem}_relative`]: field(`float${suffix}`, `${doc}, as a share of the object's size.`, {
      max: 1,
      example: "50%",
    }),
  } as ReturnType<typeof extent<Stem, Suffix>>;
}

export const CONTENT_TYPES = {
  Content: {
    doc: "A type of object.",
    fields: {
      kind: label,
      size: field("size_distr", "The size of the body.", { ...required, zeroIsValue: true }),
      cachable: share("Share of the objects that a cache may keep.", { example: "80%" }),
      mime: field("Mime", "The Content-Type, and how the URL path starts and ends.", {
        more: "An upload has its content's type too.",
      }),
      path: field(
        "string",
        "The path and query of its URLs. {id} becomes digits, and {1-5} one of those numbers. With neither, the content is one page.",
        {
          ...extension,
          unset: "Polygraph's spelling",
          example: '"/product/{id}"',
          more: "An id has 17 or more digits, and is new in each run. Each number of a range is another object. The origin takes parameters in any order, and ignores all others. Contents may share a path only if it has {id}.",
        },
      ),
      vary: field("string[]", "Request headers, sent in Vary. Each of their values gets another body.", {
        ...extension,
        format: [/^[!#$%&'+.^_`|~0-9A-Za-z-]+$/, "the name of one header"],
        weights: "none",
        example: '"Accept-Language"',
        more: "Of Cookie, only the session cookie and those that are written as a Cookie header count.",
      }),
      depends_on: field(
        "string[]",
        'Request headers, ":path" or ":method". Each of their values gets another body, and no Vary says so.',
        {
          ...extension,
          format: [/^(:path|:method|[!#$%&'+.^_`|~0-9A-Za-z-]+)$/, 'a header\'s name, ":path" or ":method"'],
          weights: "none",
          example: '"X-Forwarded-Host"',
          more: "It may hold Host. A cache may change these on the way: a reply is wrong only if it was made for another client's value.",
        },
      ),
      status: field(
        "int",
        "The status of its replies: 200, a redirect such as 301, or an error from 400 on.",
        {
          ...extension,
          default: 200,
          min: 200,
          max: 599,
          example: "404",
          more: "A redirect leads to the same URL with the parameter `moved`, and robots do not follow it. `cachable` holds for 301, 308, 404, 405, 410, 414 and 501. Any other status is private, unless the content states a lifetime. Such pages get no conditional or range requests.",
        },
      ),
      obj_life_cycle: field("ObjLifeCycle", "When objects change and expire.", {
        unset: "never; fresh for a year",
      }),
      checksum: share("Share of the objects that carry Content-MD5.", {
        more: "It is left out if the content offers gzip, as a cache may change the coding.",
      }),
      may_contain: field("Content[]", "The types that a container links to."),
      embedded_obj_cnt: field("int_distr", "Links in each container."),
      encodings: choice(
        "The content codings that the origin offers. Of those that the robot accepts, it chooses br, then gzip.",
        ["identity", "gzip", "br"],
        {
          weights: "none",
          otherChoices:
            'the origin compresses only with "gzip" and "br"; to make robots ask for other codings, list them in Robot.accept_content_encodings',
          more: "It compresses objects of up to 4 MB.",
        },
      ),
      mime_headers: field("MimeHeader[]", "Extra reply headers, weighted like http_headers.", {
        weights: "independent",
      }),
      client_behavior: field("ClientBehavior", "Replaces the robot's settings for this type."),
      etag: share("Share of the objects that carry an ETag.", extension),
      max_age: field("time_distr", "Cache-Control max-age, drawn once per object.", LIFETIME),
      s_maxage: field("time_distr", "Cache-Control s-maxage, drawn once per object.", LIFETIME),
      stale_while_revalidate: field(
        "time_distr",
        "Cache-Control stale-while-revalidate, drawn once per object.",
        { ...extension, example: "30sec" },
      ),
      stale_if_error: field("time_distr", "Cache-Control stale-if-error, drawn once per object.", {
        ...extension,
        example: "1hour",
      }),
      tags: field("string[]", "Names for a purge by tag, sent in Surrogate-Key, Cache-Tag and xkey.", {
        ...extension,
        ...TAG,
        weights: "none",
        example: '"news"',
        more: "A tag is sent as polyrun-RUN-TAG, so a purge cannot reach a real site's objects.",
      }),
      personal: field("string", "Each user gets a page that names them. The origin knows the user by this.", {
        ...extension,
        choices: ["cookie", "authorization"],
        unset: "the same page for all",
        more: "Such a page is at least 64 bytes long. Without Robot.signed_in, cookie_sender decides who is anonymous for pages that go by cookie.",
      }),
      new_cookie: field("string", "Which replies set a session cookie that is for their own client alone.", {
        ...extension,
        choices: ["always", "304"],
        unset: "none",
      }),
      cache_headers: field("bool", "If false, a reply has no Cache-Control, Expires or Vary: Cookie.", {
        ...extension,
        default: true,
      }),
      generator: field("string", "What fills a body.", {
        ...ignored("every body comes from one seeded pool"),
        choices: ["random_text", "random_data"],
        neutral: '"random_text"',
      }),
      unique: share("Share of the objects whose bodies differ.", {
        ...refused("every body is distinct"),
        neutral: "1",
        default: 1,
      }),
      document_root: field("string", "A folder of real files to serve.", STORED),
      content_db: field("string", "A database of bodies.", STORED),
      inject_db: field("string", "A database of texts to inject.", INJECTED),
      inject_object: field("string", "A file to inject.", INJECTED),
      inject_gap: field("size_distr", "The gap between injections.", INJECTED),
      infect_prob: share("Share of the objects that get injections.", INJECTED),
      choice_space: field("int", "Unused.", ignored("Polygraph does not use it either")),
    },
  },
  Mime: {
    doc: "The Content-Type, and how the URL path starts and ends.",
    fields: {
      type: field("string", "The Content-Type.", { format: HEADER_TEXT, example: '"text/html"' }),
      prefixes: field("string[]", "What a path starts with.", { ...URL_PART, example: '"images/"' }),
      extensions: field("string[]", "What a path ends with.", { ...URL_PART, example: '".html"' }),
    },
  },
  ObjLifeCycle: {
    doc: "When objects change and expire.",
    fields: {
      length: field("time_distr", "The time between modifications, drawn once per object.", {
        unset: "no dates",
        example: "logn(7day, 1day)",
      }),
      variance: share("How far a modification may be from its regular time."),
      with_lmt: share("Share of the objects that show Last-Modified."),
      expires: field(
        "time_distr[]",
        "The Expires time: lmt (last modification), nmt (next modification) or now, plus a distribution. An entry of 0 sends no header.",
        { min: -Infinity, countsFrom: "must", example: "nmt + const(0sec)" },
      ),
      birthday: field("time_distr", "Unused.", {
        ...ignored("Polygraph does not use it either"),
        min: -Infinity,
        countsFrom: "may",
      }),
    },
  },
  ClientBehavior: { doc: "How robots ask for one type of content.", fields: behavior },
  MimeHeader: {
    doc: "A header, usually written 'Name: value'.",
    fields: {
      name: field("string", "Its name.", {
        ...required,
        format: [/^[!#$%&'*+.^_`|~0-9A-Za-z-]+$/, "a header name"],
      }),
      value: field("string", "Its value.", { ...required, format: HEADER_TEXT }),
    },
  },
  Range: { doc: "A SingleRange or a MultiRange.", fields: {} },
  SingleRange: {
    doc: "One byte range: from a first to a last byte, or a suffix.",
    parent: "Range",
    fields: {
      ...extent("first_byte_pos", "The first byte", ""),
      ...extent("last_byte_pos", "The last byte", ""),
      ...extent("suffix_length", "The length of a suffix", ""),
    },
  },
  MultiRange: {
    doc: "Several byte ranges in one request.",
    parent: "Range",
    fields: {
      ...extent("first_range_start", "Where the first range starts", "_distr"),
      ...extent("range_length", "The length of each range", "_distr"),
      range_count: field("int_distr", "Ranges in a request.", required),
    },
  },
} satisfies Record<string, RecordType>;

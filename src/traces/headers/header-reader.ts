import type { FieldSpans } from "../fields/field-spans.js";
import { readNumber, type DecimalMark } from "../fields/numbers.js";
import { KeyHash } from "../fields/object-key.js";
import { withoutEscapes } from "../fields/url-decoder.js";
import { Char, escapeByte } from "../input/chunks.js";
import type { Dialect } from "../readers/layout.js";
import type { HeaderField } from "./header-fields.js";
import { LoggedHeaders } from "./logged-headers.js";
import { cookiesAsOne, safeValue } from "./stand-ins.js";

const SLOTS = 2 ** 13;
/** Fastly writes `(null)` for a header that is not set. */
const ABSENT = /^(|-1?|\(null\)|null)$/;

const ALL = -1;
/** Caches act on these whatever Vary says. */
const ALWAYS_READ = ["range", "authorization"];

/** Remembers what was made lately, by a hash. A later entry takes the slot of an earlier one. */
class Slots<Value> {
  private readonly checks = new Float64Array(SLOTS).fill(-1);
  private readonly values = new Array<Value | undefined>(SLOTS).fill(undefined);

  get(check: number): Value | undefined {
    const slot = check & (SLOTS - 1);
    return this.checks[slot] === check ? this.values[slot] : undefined;
  }

  set(check: number, value: Value): Value {
    this.checks[check & (SLOTS - 1)] = check;
    return (this.values[check & (SLOTS - 1)] = value);
  }
}

interface HeaderSource {
  name: string;
  fields: HeaderField[];
  /** Of its bytes in the present line. */
  hash: KeyHash;
  lines: Slots<string>;
  /** Stands for the header where its value is not read. Of a cookie, it still tells that there is one. */
  unread: string;
  isRead: boolean;
}

/** Reads the headers of one side of a line. Values that came lately are known by their hash, and not read again. */
export class HeaderReader {
  private readonly hash = new KeyHash();
  private readonly known = new Slots<LoggedHeaders>();
  private readonly sources: HeaderSource[];
  private readonly alwaysRead: number;

  constructor(
    all: HeaderField[],
    private readonly dialect: Dialect,
    private readonly mark: DecimalMark,
    /** Without it, request headers are only fit to be compared, and only where Vary names them. */
    private readonly readsAll: boolean,
  ) {
    this.sources = [...new Set(all.map(({ name }) => name))].map((name) => {
      return {
        name,
        fields: all.filter((field) => field.name === name),
        hash: new KeyHash(),
        lines: new Slots(),
        unread: name === "cookie" ? "cookie:unread" : "",
        isRead: true,
      };
    });
    this.alwaysRead = this.bitsOf((name) => ALWAYS_READ.includes(name));
  }

  /** Those of a request are read after its `reply`. */
  read(spans: FieldSpans, reply?: LoggedHeaders): LoggedHeaders {
    const { sources } = this;
    if (sources.length === 0) return LoggedHeaders.NONE;
    const matters = reply && !this.readsAll ? this.mattersFor(reply) : ALL;
    let low = 0;
    let high = 0;
    for (let at = 0; at < sources.length; at++) {
      const source = sources[at]!;
      const { fields, hash, unread } = source;
      source.isRead = ((matters >> at) & 1) === 1 || (unread !== "" && !hasPair(spans, fields[0]!.field));
      if (!source.isRead) hash.setId(0, 0);
      for (let part = 0; source.isRead && part < fields.length; part++) {
        const { field } = fields[part]!;
        hash.add(part === 0 ? KeyHash.START : hash, spans.chunk, spans.starts[field]!, spans.ends[field]!);
        hash.high = (Math.imul(hash.high, 31) + hash.low + 1) | 0;
      }
      low = (Math.imul(low, 0xcc9e2d51) + hash.low) | 0;
      high = (Math.imul(high, 0x85ebca6b) + hash.high) | 0;
    }
    this.hash.low = low;
    this.hash.high = high;
    const check = this.hash.key(0);
    return this.known.get(check) ?? this.known.set(check, this.afresh(spans));
  }

  /** Bits wrap around, so with over 32 headers a few are read without need. */
  private mattersFor(reply: LoggedHeaders): number {
    if (reply === LoggedHeaders.NONE) return this.alwaysRead;
    if (reply.matters === ALL)
      reply.matters =
        this.bitsOf((name) => reply.get("vary")?.toLowerCase().includes(name)) | this.alwaysRead;
    return reply.matters;
  }

  private bitsOf(test: (name: string) => boolean | undefined): number {
    return this.sources.reduce((bits, { name }, at) => (test(name) ? bits | (1 << at) : bits), 0);
  }

  private afresh(spans: FieldSpans): LoggedHeaders {
    return new LoggedHeaders(
      this.sources.map((source) => {
        if (!source.isRead) return source.unread;
        const check = source.hash.key(0);
        return source.lines.get(check) ?? source.lines.set(check, this.lineOf(source, spans));
      }),
    );
  }

  private lineOf({ name, fields }: HeaderSource, spans: FieldSpans): string {
    if (name === "ttl" || name === "age") {
      const seconds = readNumber(spans.text(fields[0]!.field), this.mark, name);
      return Number.isFinite(seconds) ? `${name}:${seconds}` : name;
    }
    const parts: string[] = [];
    for (const { field, lead = "" } of fields) {
      if (spans.isBlank(field)) continue;
      const value = this.valueOf(name, spans.chunk.text.slice(spans.starts[field], spans.ends[field]));
      if (!ABSENT.test(value)) parts.push(lead + value);
    }
    const joined = name === "range" ? rangeOf(parts) : parts.join("; ");
    const value =
      joined === ""
        ? ""
        : name === "cookie" && !this.readsAll
          ? cookiesAsOne(joined)
          : safeValue(name, joined);
    // `join` copies, where a slice would keep its whole chunk in memory.
    return value === "" ? name : [name, value].join(":");
  }

  private valueOf(name: string, logged: string): string {
    let value = this.dialect.backslashEscapes && logged.includes("\\") ? withoutEscapes(logged) : logged;
    // W3C tables and Squid cannot hold a space, so they write %20 or a plus.
    if (!value.includes(" ") && /[%+]/.test(value)) {
      value = value.replace(/%(?:25)?(2[02c]|3[bd])/gi, (all, code: string) =>
        name.endsWith("cookie") && code !== "20" ? all : String.fromCharCode(parseInt(code, 16)),
      );
      value = value.replace(name === "user-agent" || name === "expires" ? /\+/g : /(?<=[,;])\+/g, " ");
    }
    if (value.charAt(name.length) === ":" && value.toLowerCase().startsWith(name))
      value = value.slice(name.length + 1);
    return value
      .replaceAll("\xc2\xa0", " ")
      .trim()
      .replace(/[^ -~]/g, escapeByte);
  }
}

/** No way to spell an absent header has an equals sign. */
function hasPair({ chunk: { bytes }, starts, ends }: FieldSpans, field: number): boolean {
  for (let at = starts[field]!; at < ends[field]!; at++) if (bytes[at] === Char.Equals) return true;
  return false;
}

/** Some logs leave out the unit, and some have a field for each end. */
function rangeOf([first = "", last = ""]: string[]): string {
  if (/^\d+$/.test(first)) return `bytes=${first}-${last}`;
  return /^\d+-/.test(first) ? `bytes=${first}` : first;
}

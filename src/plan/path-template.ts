// Content.path: how a template is written, filled in and recognized.
import { groupBy } from "../support/lists.js";

const PLACEHOLDER = /\{(id|\d{1,9}-\d{1,9})\}/g;
/** An id names its run too, so it is never shorter. */
export const LEAST_ID_DIGITS = 17;
/** Marks the URL that a redirect leads to. */
export const MOVED_PARAM = "moved";
const LONGEST_SHAPE = 1000;
const MOST_NUMBERED = 1_000_000;

/** A request's target, with its escapes undone. The first of several values counts. */
export interface SplitUrl {
  path: string;
  params: Map<string, string>;
}

const unescaped = (text: string): string =>
  text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));

export function splitUrl(target: string): SplitUrl {
  const [path = "", ...query] = target.replace(/^https?:\/\/[^/]*/i, "").split("?");
  const params = new Map<string, string>();
  for (const pair of query.join("?").split("&")) {
    const [name = "", ...value] = pair.split("=").map(unescaped);
    if (name !== "" && !params.has(name)) params.set(name, value.join("="));
  }
  return { path: unescaped(path), params };
}

/** Equal for all the paths that one template matches. */
export const outlineOf = ({ path }: SplitUrl): string => path.replace(/\d+/g, "0");

/** What tells the URLs of one template apart. `place` counts through the values of all its ranges. */
export interface TemplateValues {
  id: string;
  place: number;
}

/** Whether a content's URLs are the same in every run. */
export const hasFixedUrls = ({ path }: { path: string | null }): boolean =>
  path !== null && !path.includes("{id}");

export class PathTemplate {
  readonly hasId: boolean;
  /** How many URLs its ranges give to each id. */
  readonly places: number;
  readonly paramNames: string[];
  readonly outline: string;
  /** Null stands for {id}. */
  private readonly slots: ({ first: number; count: number } | null)[];
  private readonly literals: string[];
  private readonly path: RegExp;
  private readonly params: [name: string, value: RegExp][];

  constructor(readonly text: string) {
    const pieces = text.split(PLACEHOLDER);
    this.literals = pieces.filter((_, at) => at % 2 === 0);
    this.slots = pieces
      .filter((_, at) => at % 2 === 1)
      .map((slot) => {
        const [first, last] = slot.split("-").map(Number);
        return slot === "id" ? null : { first: first!, count: last! - first! + 1 };
      });
    this.hasId = this.slots.includes(null);
    this.places = this.slots.reduce((product, slot) => product * (slot?.count ?? 1), 1);
    const { path, params } = splitUrl(text);
    this.path = patternOf(path);
    this.params = [...params].map(([name, value]) => [name, patternOf(value)]);
    this.paramNames = [...params.keys()];
    this.outline = outlineOf(splitUrl(text.replace(PLACEHOLDER, "0")));
  }

  fill({ id, place }: TemplateValues): string {
    let url = this.literals[0]!;
    for (const [at, slot] of this.slots.entries()) {
      url += (slot ? slot.first + (place % slot.count) : id) + this.literals[at + 1]!;
      if (slot) place = Math.floor(place / slot.count);
    }
    return url;
  }

  /** Null unless the URL is one of this template's. Its parameters may come in any order, and among others. */
  match({ path, params }: SplitUrl): TemplateValues | null {
    const found = this.path.exec(path)?.slice(1);
    if (!found) return null;
    for (const [name, pattern] of this.params) {
      const values = params.has(name) && pattern.exec(params.get(name)!);
      if (!values) return null;
      found.push(...values.slice(1));
    }
    const values = { id: "", place: 0 };
    let step = 1;
    for (const [at, slot] of this.slots.entries()) {
      const offset = slot ? Number(found[at]) - slot.first : 0;
      if (!slot) values.id = found[at]!;
      else if (offset < 0 || offset >= slot.count) return null;
      values.place += offset * step;
      step *= slot?.count ?? 1;
    }
    return values;
  }

  /** Whether some URL of this template could be taken for the other's. One with more parameters is tried first. */
  mayPassFor(other: PathTemplate): boolean {
    if (other.paramNames.length < this.paramNames.length) return false;
    const id = "1".repeat(LEAST_ID_DIGITS);
    for (let place = 0; place < this.places; place += Math.ceil(this.places / 1000))
      if (other.match(splitUrl(this.fill({ id, place })))) return true;
    return other.match(splitUrl(this.fill({ id, place: this.places - 1 }))) !== null;
  }
}

/** Parts templates into groups, so that none may pass for one of another group. Each keeps their order. */
export function lookalikes(templates: PathTemplate[]): PathTemplate[][] {
  const fixed = new Map(templates.map((template) => [template, fixedParts(template.text)]));
  const split = (group: PathTemplate[]): PathTemplate[][] => {
    const shared = [...fixed.get(group[0]!)!.keys()].filter((part) =>
      group.every((template) => fixed.get(template)!.has(part)),
    );
    const groups = groupBy(group, (template) => shared.map((part) => fixed.get(template)!.get(part)).join());
    return groups.size === 1 ? [group] : [...groups.values()].flatMap(split);
  };
  return templates.length > 0 ? split(templates) : [];
}

/** What all URLs of a template have in common: in the path and in each value, the text and the literal numbers. */
function fixedParts(template: string): Map<string, string> {
  const { path, params } = splitUrl(template);
  const parts = new Map<string, string>();
  for (const [name, value] of [["", path] as const, ...params]) {
    const pieces = value.split(/((?:\d|\{.*?\})+)/);
    for (const [at, piece] of pieces.entries()) if (!piece.includes("{")) parts.set(`${at} ${name}`, piece);
  }
  return parts;
}

function patternOf(text: string): RegExp {
  const pieces = text.split(PLACEHOLDER).map((piece, at) => {
    if (at % 2 === 0) return piece.replace(/[^\w/]/g, "\\$&");
    return piece === "id" ? `(\\d{${LEAST_ID_DIGITS},})` : "(0|[1-9]\\d*)";
  });
  return new RegExp(`^${pieces.join("")}$`);
}

/** What is wrong with a template, and how to mend it. */
export function templateMistake(text: string): [message: string, help: string] | null {
  const plain = text.replace(PLACEHOLDER, "0");
  const [path = "", query = ""] = text.split(/\?(.*)/s);
  const names = query.split("&").flatMap((pair) => pair.split("=", 1)[0] || []);
  const odd = /[^\w!$%&'()*+,./:;=?@~[\]{}-]|%(?![\da-f]{2})|%7[bd]/iu.exec(text)?.[0];
  if (!text.startsWith("/"))
    return ["does not start with /", 'write the path alone, as in "/product/{id}"; names go in Server.hosts'];
  if (odd === "#") return ["has a #", "remove it and what follows, since a browser never sends that part"];
  if (odd?.length === 3) return [`has ${odd}`, "remove it, since braces mark placeholders"];
  if (odd) return [`has the character ${JSON.stringify(odd)}`, `write it as ${escaped(odd)}`];
  if (/[{}]/.test(plain)) {
    const unknown = /\{[^{}]*\}?|\}/.exec(plain)![0];
    return [`has ${unknown}`, "write {id} for the object, or a range such as {1-5} for a page's number"];
  }
  if (/\/\/|\/\.\.?(\/|$)/.test(unescaped(path)))
    return ["has //, /./ or /../", "remove that, since many caches rewrite such a path"];
  if (text.split("{id}").length > 2) return ["has {id} twice", "keep one, and write a range such as {1-5}"];
  if (/\}\d*\{|\d\{|\}\d/.test(text.replace(/%../g, "%")))
    return ["has a placeholder beside a digit or another placeholder", "put a letter, - or / between them"];
  if (names.some((name) => name.includes("{")))
    return ["has a placeholder in a parameter's name", 'put it in the value, as in "/item?id={id}"'];
  if (new Set(names.map(unescaped)).size < names.length) return ["has a parameter twice", "keep one"];
  if (names.includes(MOVED_PARAM) || path.includes("/polyrun-"))
    return [
      `has the parameter ${MOVED_PARAM} or /polyrun-, which polyrun uses itself`,
      "choose another name",
    ];
  if ([...text.matchAll(/\{(\d+)-(\d+)\}/g)].some(([, first, last]) => Number(first) > Number(last)))
    return ["has a range that runs backwards", "write the smaller number first, as in {1-5}"];
  if (new PathTemplate(text).places > MOST_NUMBERED)
    return ["has ranges that give over a million pages", "write {id} for a large set of pages"];
  return null;
}

/** Likewise, for one of Server.url_shapes. */
export function shapeMistake(text: string): [message: string, help: string] | null {
  if (text.length > LONGEST_SHAPE) return [`has over ${LONGEST_SHAPE} characters`, "shorten it"];
  if (/\d{20}/.test(text)) return ["has 20 digits in a row, as an id does", "write {id} in their place"];
  const needsId: [string, string] = [
    "has no {id}",
    'write one where your site has a number or a name, as in "/product/{id}", so that polyrun has pages of its own there',
  ];
  return templateMistake(text) ?? (text.includes("{id}") ? null : needsId);
}

const escaped = (character: string): string => encodeURIComponent(Buffer.from(character).toString());

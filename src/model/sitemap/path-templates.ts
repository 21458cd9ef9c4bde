import {
  outlineOf,
  PathTemplate,
  splitUrl,
  type SplitUrl,
  type TemplateValues,
} from "../../plan/path-template.js";
import { groupBy } from "../../support/lists.js";
import { readTerms, runLine, writeTerms } from "../objects/copy-terms.js";
import type { Resource, UrlSpace, UrlSpaces } from "../objects/url-space.js";
import type { VirtualHosts } from "../objects/virtual-hosts.js";
import type { CopyTerms } from "../objects/web-object.js";
import type { WorkloadRequest } from "../requests/workload-request.js";
import {
  computedReply,
  siteMeant,
  siteNamedIn,
  type ReceivedRequest,
  type Sitemap,
  type SpelledRequest,
} from "./sitemap.js";
import { SALT_BASE, slotDigits, twinsOf } from "../objects/template-ids.js";
import { hex8 } from "../objects/hex.js";
import { RANGE_STEP } from "../objects/object-numbers.js";

const RUN_IN_HINT = /^run=([\da-f]{16})/;
/** A cache may put folders before a path on its way to the origin. */
const MOST_ADDED_FOLDERS = 4;

interface Route {
  type: number;
  template: PathTemplate;
  ids: IdReader;
}

/** The sitemap of the contents that have a `path`. */
export class PathTemplates implements Sitemap {
  readonly respond = computedReply;
  /** By outline. Those with most parameters come first. */
  private readonly routes: Map<string, Route[]>;

  constructor(
    private readonly spaces: UrlSpaces,
    private readonly hosts: VirtualHosts,
  ) {
    const routes = spaces.plan.contents
      .flatMap(({ path }, type) =>
        path === null ? [] : { type, template: new PathTemplate(path), ids: new IdReader(spaces, type) },
      )
      .sort((a, b) => b.template.paramNames.length - a.template.paramNames.length);
    this.routes = groupBy(routes, ({ template }) => template.outline);
  }

  requestFor(space: UrlSpace, request: WorkloadRequest, terms: CopyTerms): SpelledRequest {
    const { object, visit } = request;
    const target = visit.target(space.pathAskedBy(request));
    if (!object.content.hasFixedUrls) return { host: null, target, lines: "", object };
    const lines = `X-Object: run=${space.run}${writeTerms(terms)}\r\n${runLine(space, terms)}`;
    return { host: null, target, lines, object: object.askedWith(null, terms) };
  }

  resolve(request: ReceivedRequest): Resource | null {
    if (this.routes.size === 0) return null;
    const url = splitUrl(request.target);
    for (let removed = 0; removed <= MOST_ADDED_FOLDERS && url.path !== ""; removed++) {
      const resource = this.read(url, request);
      if (resource) return resource;
      url.path = url.path.replace(/^\/[^/]*/, "");
    }
    return null;
  }

  private read(url: SplitUrl, request: ReceivedRequest): Resource | null {
    for (const { type, template, ids } of this.routes.get(outlineOf(url)) ?? []) {
      const values = template.match(url);
      const resource =
        values &&
        (template.hasId
          ? ids.read(values, (first) => siteMeant(request, first, this.hosts))
          : this.fixedPage(type, values.place, request));
      if (resource) return resource;
    }
    return null;
  }

  /** Without the hint, the request is no robot's: a health check often asks for `/`. */
  private fixedPage(type: number, place: number, request: ReceivedRequest): Resource | null {
    const { hosts, spaces } = this;
    const run = RUN_IN_HINT.exec(request.hint ?? "")?.[1];
    let site = siteNamedIn(request, hosts) ?? hosts.namelessSiteOf(type);
    if (site < 0 && hosts.count === 1) site = spaces.plan.sites.findIndex((_, at) => hosts.isVirtual(at));
    if (run === undefined || site < 0 || !hosts.serves(site, type)) return null;
    const space = spaces.of(run);
    return {
      space,
      object: space.objectModel.object(site, type, place).askedWith(null, readTerms(request.hint!)),
    };
  }
}

/** The way back, for the ids of one content's template. */
class IdReader {
  private readonly twins: number[];
  private readonly digits: number;

  constructor(
    private readonly spaces: UrlSpaces,
    type: number,
  ) {
    this.twins = twinsOf(spaces.plan, type);
    this.digits = slotDigits(spaces.plan, this.twins);
  }

  /** `siteOf` is given the first site of the server, and says which of its hosts is meant. */
  read({ id, place }: TemplateValues, siteOf: (first: number) => number | null): Resource | null {
    const { twins, digits, spaces } = this;
    const slotAt = 12 + Number(id[10]);
    const serialAt = slotAt + digits + 4;
    const salt = Number(id.slice(0, 10)) - SALT_BASE;
    const seed = Number(id.slice(11, slotAt));
    const slot = Number(id.slice(slotAt, slotAt + digits));
    const first = Math.floor(slot / twins.length);
    if (id.length <= serialAt || salt >>> 0 !== salt || seed >>> 0 !== seed) return null;
    const site = first < spaces.plan.sites.length ? siteOf(first) : null;
    const space = spaces.of(hex8(salt) + hex8(seed));
    const type = twins[slot % twins.length]!;
    const serial = Number(id.slice(serialAt)) * space.objectModel.types[type]!.template!.places + place;
    const number = Number(id.slice(serialAt - 4, serialAt)) * RANGE_STEP + serial;
    if (site === null || serial >= RANGE_STEP || number >= 2 ** 52) return null;
    return { space, object: space.objectModel.object(site, type, number) };
  }
}

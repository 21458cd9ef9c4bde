// How a reply says which resource it is: in X-Resource, and in the line after its body's stamp.
// It takes both, since a HEAD or a range has no stamp, and a proxy may remove headers.
import type { UrlSpace } from "./url-space.js";
import type { Variant, WebObject } from "./web-object.js";

export interface ResourceLabel {
  /** Null if the origin has no such URL. The label then holds what it was asked for. */
  run: string | null;
  /** Null where the server has no hosts. */
  host: string | null;
  path: string;
  variant: Variant;
  /** In the header alone: the origin saw another variant than the client had sent. */
  altered?: true;
  /** In the header alone: it answered a HEAD. */
  head?: true;
  /** In the header alone: that of its `CopyTerms`. */
  until?: number;
}

const NO_VARIANT: Variant = {};

/** Whether a path in Polygraph's spelling is not all that there is to say about an object's body. */
export function hasLabel({ objectModel }: UrlSpace, { content, site, line }: WebObject): boolean {
  // A line of a log has its label only in the headers, since its body must not depend on how it was spelled.
  if (line) return false;
  return (
    content.template !== null ||
    content.bodyNames.length > 0 ||
    content.plan.status !== 200 ||
    objectModel.hosts.isVirtual(site)
  );
}

export function resourceLabel(space: UrlSpace, object: WebObject): ResourceLabel {
  const host = space.objectModel.plan.sites[object.site]!.virtualHost;
  return { run: space.run, host, path: space.pathOf(object), variant: object.variant ?? NO_VARIANT };
}

/** The part of a variant that the body depends on. A Vary among the custom headers changes no byte. */
export function bodyVariant({ variant, content }: WebObject): Variant {
  return Object.fromEntries(
    Object.entries(variant ?? {}).filter(([name]) => content.bodyNames.includes(name)),
  );
}

export function writeLabel(label: ResourceLabel): string {
  return JSON.stringify(label).replace(
    /[^ -~]/g,
    (odd) => `\\u${odd.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** Null for a text that is no label. */
export function readLabel(text: string): ResourceLabel | null {
  try {
    const label = JSON.parse(text) as ResourceLabel;
    const texts = [label.path, label.host ?? "", label.run ?? "", ...Object.values(label.variant)];
    return texts.every((value) => typeof value === "string") ? label : null;
  } catch {
    return null;
  }
}

import { tokensOf } from "./head.js";
import { headerValue, type RawHeaders } from "./raw-headers.js";

/** Whether an Accept-Encoding value allows a coding. With no header, any is (RFC 9110, 12.5.3). */
export function accepts(acceptEncoding: string | undefined, coding: string): boolean {
  if (acceptEncoding === undefined) return true;
  let allowed = coding === "identity";
  for (const item of tokensOf(acceptEncoding)) {
    const [name, parameter = ""] = item.split(";").map((part) => part.trim());
    const wanted = !/^q=0(\.0*)?$/.test(parameter);
    if (name === coding) return wanted;
    if (name === "*") allowed = wanted;
  }
  return allowed;
}

/** The coding that a Content-Encoding value names. `x-gzip` is an old name of gzip (RFC 9110, 8.4.1.3). */
export function codingNamed(contentEncoding: string | undefined): string {
  const coding = contentEncoding?.toLowerCase() ?? "identity";
  return coding === "x-gzip" ? "gzip" : coding;
}

export function codingOf(reply: RawHeaders): string {
  return codingNamed(headerValue(reply, "content-encoding"));
}

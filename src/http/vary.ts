// Which of a URL's replies a request may be given (RFC 9111, 4.1).
import { headerValue, itemsOf, type RawHeaders } from "./raw-headers.js";

/** The request headers that a reply's Vary names, in lower case. With "*", the reply fits no other request. */
export function varyNames(reply: RawHeaders): string[] {
  return itemsOf(reply, "vary");
}

/** As `varyNames`, for those who judge a coding by whether the client accepts it. */
export function varyNamesBesidesCoding(reply: RawHeaders): string[] {
  return varyNames(reply).filter((name) => name !== "accept-encoding");
}

/** A request header's value, without the spaces that a cache may ignore when it matches variants. */
export function selectingValue(request: RawHeaders, name: string): string | undefined {
  return headerValue(request, name)?.replace(/\s*([,;])\s*/g, "$1");
}

/** Equal for requests that agree in the headers `names`. An empty header differs from a missing one. */
export function variantKey(names: string[], request: RawHeaders): string {
  let key = "";
  for (const name of names) {
    const value = selectingValue(request, name);
    key += value === undefined ? `\n${name}` : `\n${name},${value}`;
  }
  return key;
}

/** A header's name, with the hash by which parsed heads are searched. */
export interface HeaderName {
  readonly text: string;
  readonly hash: number;
}

/** Folds one more character into a name's hash, ignoring letter case. */
export function hashStep(hash: number, code: number): number {
  return Math.imul(hash ^ (code >= 65 && code <= 90 ? code + 32 : code), 0x01000193);
}

export const HASH_START = 0x011c9dc5;

export function headerName(text: string): HeaderName {
  let hash = HASH_START;
  for (let at = 0; at < text.length; at++) hash = hashStep(hash, text.charCodeAt(at));
  return { text, hash };
}

export const HEADER = {
  acceptEncoding: headerName("Accept-Encoding"),
  age: headerName("Age"),
  authorization: headerName("Authorization"),
  cacheControl: headerName("Cache-Control"),
  cacheTag: headerName("Cache-Tag"),
  connection: headerName("Connection"),
  contentEncoding: headerName("Content-Encoding"),
  contentLength: headerName("Content-Length"),
  contentMd5: headerName("Content-MD5"),
  contentRange: headerName("Content-Range"),
  resource: headerName("X-Resource"),
  contentType: headerName("Content-Type"),
  cookie: headerName("Cookie"),
  date: headerName("Date"),
  etag: headerName("ETag"),
  expect: headerName("Expect"),
  expires: headerName("Expires"),
  ifModifiedSince: headerName("If-Modified-Since"),
  ifNoneMatch: headerName("If-None-Match"),
  ifRange: headerName("If-Range"),
  lastModified: headerName("Last-Modified"),
  location: headerName("Location"),
  pragma: headerName("Pragma"),
  proxyConnection: headerName("Proxy-Connection"),
  range: headerName("Range"),
  setCookie: headerName("Set-Cookie"),
  surrogateKey: headerName("Surrogate-Key"),
  transferEncoding: headerName("Transfer-Encoding"),
  userAgent: headerName("User-Agent"),
  vary: headerName("Vary"),
  xkey: headerName("xkey"),
  /** The id of the request for which the origin made this reply. */
  xact: headerName("X-Xact"),
  /** When it did so, in milliseconds since 1970, with a fraction that tells it from the others of that moment. */
  made: headerName("X-Made"),
  /** Marks a reply that the origin cuts on purpose, and whose end only the close of the connection shows. */
  unframedCut: headerName("X-Unframed-Cut"),
  /** Asks a drill's origin to fail for this one request. */
  fault: headerName("X-Fault"),
  /** The size of a robot's own body, which lets the origin check it however a proxy has framed it. */
  upload: headerName("X-Upload"),
  /** Names the object where the URL is a log's own. The origin echoes it. */
  object: headerName("X-Object"),
};

const EXTENSIONS = {
  "text/html": "html htm php asp aspx jsp cgi",
  "text/css": "css",
  "text/plain": "txt",
  "text/csv": "csv",
  "application/javascript": "js mjs",
  "application/json": "json map",
  "application/xml": "xml rss atom",
  "application/pdf": "pdf",
  "application/zip": "zip",
  "application/gzip": "gz tgz",
  "application/wasm": "wasm",
  "application/vnd.apple.mpegurl": "m3u8",
  "application/dash+xml": "mpd",
  "image/jpeg": "jpg jpeg",
  "image/png": "png",
  "image/gif": "gif",
  "image/webp": "webp",
  "image/avif": "avif",
  "image/svg+xml": "svg",
  "image/x-icon": "ico",
  "font/woff": "woff",
  "font/woff2": "woff2",
  "font/ttf": "ttf",
  "font/otf": "otf",
  "audio/mpeg": "mp3",
  "audio/mp4": "m4a",
  "audio/ogg": "ogg",
  "video/mp4": "mp4 m4v m4s",
  "video/mp2t": "ts",
  "video/webm": "webm",
};

const TYPES = new Map(
  Object.entries(EXTENSIONS).flatMap(([type, list]) => list.split(" ").map((extension) => [extension, type])),
);

/** In lower case, without the dot; empty if there is none. `path` has no query. */
export function extensionOf(path: string): string {
  return /\.([a-z\d]{1,8})$/i.exec(path)?.[1]!.toLowerCase() ?? "";
}

/** What a web server would usually say. A path with no extension is taken for a page. */
export function mediaTypeFor(extension: string): string {
  return extension === "" ? "text/html" : (TYPES.get(extension) ?? "application/octet-stream");
}

/** The words that a fitted workload has for contents. Nothing of a log's own text may stand in for them. */
export const CONTENT_KINDS = [
  { name: "page", type: "text/html", extension: ".html", endings: "html htm xhtml shtml php asp aspx jsp" },
  { name: "script", type: "text/javascript", extension: ".js", endings: "js mjs map wasm" },
  { name: "style", type: "text/css", extension: ".css", endings: "css" },
  {
    name: "image",
    type: "image/jpeg",
    extension: ".jpg",
    endings: "jpg jpeg png gif webp avif svg ico bmp xbm",
  },
  { name: "font", type: "font/woff2", extension: ".woff2", endings: "woff woff2 ttf otf eot" },
  {
    name: "media",
    type: "video/mp4",
    extension: ".mp4",
    endings: "mp4 m4s m4v ts webm mov mpg mpeg mkv mp3 m4a aac ogg wav",
  },
  {
    name: "data",
    type: "application/json",
    extension: ".json",
    endings: "json xml rss atom txt csv m3u8 mpd",
  },
  {
    name: "download",
    type: "application/zip",
    extension: ".zip",
    endings: "zip gz tgz bz2 xz zst tar pdf exe msi dmg iso deb rpm apk bin",
  },
  { name: "other", type: "application/octet-stream", extension: "", endings: "" },
] as const;

const [PAGE, OTHER] = [0, CONTENT_KINDS.length - 1];
const BY_ENDING = new Map(
  CONTENT_KINDS.flatMap(({ endings }, kind) => endings.split(" ").map((ending) => [ending, kind])),
);

/** A position in `CONTENT_KINDS`. Logs seldom have Content-Type, so the end of the path decides. */
export function contentKindOf(url: string): number {
  const query = url.indexOf("?");
  const path = query < 0 ? url : url.slice(0, query);
  if (path.endsWith("/")) return PAGE;
  const dot = path.lastIndexOf(".");
  return dot < 0 ? OTHER : (BY_ENDING.get(path.slice(dot + 1).toLowerCase()) ?? OTHER);
}

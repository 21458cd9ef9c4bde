// A browser's HTTP archive. Its entries reach this format one a line.
import { isRecord, parseJson, type LogRecord, type RecordFormat } from "../readers/record-reader.js";
import { leftOut } from "../skips.js";

const FROM_BROWSER = leftOut("the browser answered it from its own cache");
const HEADERS = [
  "content-range",
  "cache-control",
  "x-cache",
  "cf-cache-status",
  "x-cache-status",
  "cache-status",
];

function parse(line: string): LogRecord | null {
  const { startedDateTime, request, response, _fromCache } =
    (line.includes('"startedDateTime"') && parseJson(line)) || {};
  if (!isRecord(request) || !isRecord(response)) return null;
  const logged = Array.isArray(response.headers) ? response.headers.filter(isRecord) : [];
  const header = (wanted: string): unknown =>
    logged.find(({ name }) => typeof name === "string" && name.toLowerCase() === wanted)?.value;
  // Over HTTP/2, Chrome gives -1 as the body's size. The content's size is that after decoding.
  const content = isRecord(response.content) ? response.content.size : undefined;
  const sizes = [response.bodySize, header("content-length"), response._transferSize, content].map((size) =>
    Number(size ?? NaN),
  );
  const bodySize = sizes.find((size) => size > 0) ?? (sizes.includes(0) ? 0 : null);
  return {
    startedDateTime,
    request: {
      method: request.method,
      url: typeof request.url === "string" ? request.url.split("#", 1)[0] : "",
    },
    response: {
      status: response.status,
      bodySize,
      headers: Object.fromEntries(HEADERS.map((name) => [name, header(name)])),
    },
    _fromCache,
  };
}

export const HAR: RecordFormat = {
  id: "har",
  title: "an HTTP archive (HAR)",
  parse,
  skip: ({ _fromCache }) => (_fromCache ? FROM_BROWSER : null),
};

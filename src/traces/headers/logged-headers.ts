/**
 * The headers that a line records of its request, or of its reply. Names are in lower case, values are
 * printable ASCII, and secrets have become stand-ins. Requests near each other share one of these.
 */
export class LoggedHeaders {
  static readonly NONE = new LoggedHeaders([]);
  readonly hasCookie: boolean;
  readonly hasAuthorization: boolean;
  /** For the model: what it has worked out from them. */
  meaning: unknown = null;
  /** For `HeaderPages`: their number, and whether they have been packed before. */
  number = -1;
  wasPacked = false;
  /** For `HeaderReader`, in a reply: a bit for each request header whose value may matter. */
  matters = -1;
  private joined: string | null = null;

  /** Each of `lines` is `name:value`, or the name alone for a header that was absent. */
  constructor(readonly lines: readonly string[]) {
    this.hasCookie = this.lineOf("cookie").length > "cookie".length;
    this.hasAuthorization = this.lineOf("authorization").length > "authorization".length;
  }

  /** It is equal for equal headers of one format. */
  get text(): string {
    return (this.joined ??= this.lines.join("\n"));
  }

  /** Null if the line shows that the header was absent, and undefined if the log does not record it. */
  get(name: string): string | null | undefined {
    const line = this.lineOf(name);
    return line === "" ? undefined : line.length === name.length ? null : line.slice(name.length + 1);
  }

  /** The headers that were there. */
  present(): [name: string, value: string][] {
    return this.lines.flatMap((line): [string, string][] => {
      const colon = line.indexOf(":");
      return colon < 0 ? [] : [[line.slice(0, colon), line.slice(colon + 1)]];
    });
  }

  private lineOf(name: string): string {
    const { lines } = this;
    for (let at = 0; at < lines.length; at++) {
      const line = lines[at]!;
      if (line.length < name.length || line.charCodeAt(0) !== name.charCodeAt(0)) continue;
      if ((line.length === name.length || line[name.length] === ":") && line.startsWith(name)) return line;
    }
    return "";
  }
}

/** The headers of one side, by request. Those of a page are made only as they are asked for. */
export class HeaderColumn {
  private readonly own: (LoggedHeaders | undefined)[] = [];

  /** A number is a position in `known`, or the complement of a place in the page. */
  constructor(
    private readonly known: LoggedHeaders[],
    private readonly numbers: Int32Array | null = null,
    private readonly readOwn?: (place: number) => LoggedHeaders,
  ) {}

  at(request: number): LoggedHeaders {
    const number = this.numbers ? this.numbers[request]! : request;
    if (number < 0) return this.ownAt(~number);
    return number < this.known.length ? this.known[number]! : LoggedHeaders.NONE;
  }

  private ownAt(place: number): LoggedHeaders {
    if (this.own.length === 0) this.own.length = this.numbers!.length;
    return (this.own[place] ??= this.readOwn!(place));
  }
}

const MOST_SHARED = { count: 2 ** 15, characters: 2 ** 23 };

/**
 * Turns the headers of one side of a log into pages for the spool, and back. Those that come again stay in
 * memory, up to a limit. A page has a number for each request, and then the places and the text of the others.
 */
export class HeaderPages {
  private readonly shared = [LoggedHeaders.NONE];
  private characters = 0;

  pack(all: HeaderColumn, from: number, length: number): ArrayBufferView[] {
    const numbers = new Int32Array(length);
    const own: LoggedHeaders[] = [];
    for (let at = 0; at < length; at++) {
      const headers = all.at(from + at);
      if (headers === LoggedHeaders.NONE) continue;
      if (headers.number < 0 && headers.wasPacked) this.share(headers);
      if (headers.number < 0 && !(headers.wasPacked && own[~headers.number] === headers))
        headers.number = ~(own.push(headers) - 1);
      headers.wasPacked = true;
      numbers[at] = headers.number;
    }
    const texts = own.map(({ lines }) => lines.join("\n"));
    const starts = new Int32Array(own.length + 1);
    starts[0] = numbers.byteLength + starts.byteLength;
    texts.forEach((text, at) => (starts[at + 1] = starts[at]! + text.length));
    return [numbers, starts, Buffer.from(texts.join(""), "latin1")];
  }

  /** The page is read only as far as it is asked for, so it must stay as it is. */
  unpack(page: Buffer, length: number): HeaderColumn {
    const numbers = new Int32Array(page.buffer, page.byteOffset, page.length >> 2);
    return new HeaderColumn(this.shared, numbers.subarray(0, length), (place) => {
      const text = page.toString("latin1", numbers[length + place], numbers[length + place + 1]);
      return new LoggedHeaders(text.split("\n"));
    });
  }

  private share(headers: LoggedHeaders): void {
    if (this.shared.length === MOST_SHARED.count || this.characters > MOST_SHARED.characters) return;
    headers.number = this.shared.push(headers) - 1;
    for (const line of headers.lines) this.characters += line.length;
  }
}

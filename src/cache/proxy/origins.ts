import type { IncomingMessage } from "node:http";
import { formatAddress, type Address } from "../../support/address.js";

export interface AllowedOrigin extends Address {
  /** Where the name really leads. If there are any, it is never resolved. */
  addresses?: Address[];
}

/** Where a request is to go. */
export interface RequestTarget {
  origin: AllowedOrigin;
  /** For the Host header. */
  authority: string;
  path: string;
  /** What the cache knows it by. */
  url: string;
}

/** `HOST:PORT` in one spelling, or undefined if `authority` is none. */
function normalise(authority: string): string | undefined {
  if (/[@/\\?#]/.test(authority) || !URL.canParse(`http://${authority}`)) return undefined;
  const { hostname, port } = new URL(`http://${authority}`);
  return `${hostname}:${port || 80}`;
}

/** The only places that the reference cache connects to. */
export class AllowedOrigins {
  private readonly byName = new Map<string, AllowedOrigin>();
  private turn = 0;

  constructor(private readonly origins: AllowedOrigin[]) {
    for (const origin of origins) {
      this.byName.set(normalise(formatAddress(origin)) ?? formatAddress(origin), origin);
    }
  }

  named(authority: string): AllowedOrigin | undefined {
    return this.byName.get(authority) ?? this.byName.get(normalise(authority) ?? "");
  }

  /** Undefined if the request is for none of the origins. */
  targetOf(request: IncomingMessage): RequestTarget | undefined {
    const absolute = /^http:\/\/([^/?#]*)\/?(.*)$/i.exec(request.url!);
    if (!absolute && !request.url!.startsWith("/")) return undefined;
    const path = absolute ? `/${absolute[2]!}` : request.url!;
    let authority = absolute?.[1] ?? request.headers.host ?? "";
    let origin = this.named(authority);
    // A client that knows only the cache's own address gets the site behind it, if there is just one.
    const namesCache = authority === "" || authority.endsWith(`:${request.socket.localPort}`);
    if (!origin && !absolute && namesCache && this.origins.length === 1) {
      origin = this.origins[0]!;
      authority = formatAddress(origin);
    }
    return origin && { origin, authority, path, url: formatAddress(origin) + path };
  }

  /** An origin's addresses take turns. */
  addressOf({ host, port, addresses }: AllowedOrigin): Address {
    return addresses?.length ? addresses[this.turn++ % addresses.length]! : { host, port };
  }
}

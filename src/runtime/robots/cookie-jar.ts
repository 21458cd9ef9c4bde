/** One robot's cookies. It keeps the newest `limit` of each site. */
export class CookieJar {
  private readonly sites = new Map<number, Map<string, string>>();

  constructor(private readonly limit: number) {}

  keep(site: number, setCookies: string[]): void {
    if (setCookies.length === 0) return;
    const cookies = this.sites.get(site) ?? new Map<string, string>();
    this.sites.set(site, cookies);
    for (const line of setCookies) {
      const pair = line.split(";", 1)[0]!;
      const name = pair.split("=", 1)[0]!;
      cookies.delete(name);
      cookies.set(name, pair);
      if (cookies.size > this.limit) cookies.delete(cookies.keys().next().value!);
    }
  }

  /** A whole header line, or nothing. */
  lineFor(site: number): string {
    const cookies = this.sites.get(site);
    return cookies?.size ? `Cookie: ${[...cookies.values()].join("; ")}\r\n` : "";
  }
}

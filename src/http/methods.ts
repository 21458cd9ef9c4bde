// What methods mean to a cache (RFC 9110, 9.2, and RFC 9111, 4.4).

/** Whether a stored reply can answer it. */
export function readsCache(method: string): boolean {
  return method === "GET" || method === "HEAD";
}

/** Whether its success makes a cache drop its replies for the URL. */
export function invalidates(method: string): boolean {
  return method === "POST" || method === "PUT" || method === "PATCH" || method === "DELETE";
}

export function carriesBody(method: string): boolean {
  return method === "POST" || method === "PUT" || method === "PATCH";
}

/** Whether a site may get the request twice without harm. TRACE is left out, since it echoes credentials. */
export function isSafe(method: string): boolean {
  return readsCache(method) || method === "OPTIONS";
}

/** Whether an ordinary site knows it. PURGE and BAN are meant for a cache alone. */
export function isStandard(method: string): boolean {
  return isSafe(method) || invalidates(method);
}

/** How Squid and nginx answer a purge that they accept, for an object that they do not hold. */
export const NOTHING_TO_PURGE = [404, 412];

// What stands in quotes: strings, headers, dates and addresses.
import { isIPv6 } from "node:net";
import { CompileError } from "../../lang/diagnostics.js";
import type { Span } from "../../lang/source.js";
import { splitAtRanges, combinations, type RangePart } from "./ranges.js";
import {
  checkRangeSize,
  emptyRecord,
  listOf,
  numberValue,
  stringValue,
  withField,
  type AddressValue,
  type Value,
} from "./values.js";

export function stringLiteral(raw: string): Value {
  const pieces = splitAtRanges(raw);
  return pieces.length === 1
    ? stringValue(pieces[0] as string)
    : listOf(combinations(pieces).map(stringValue));
}

/** What stands in single quotes: a header, a date, an address or a range of addresses. */
export function quotedLiteral(text: string, span: Span): Value {
  const colon = text.indexOf(": ");
  if (colon >= 0) {
    const named = withField(emptyRecord("MimeHeader"), "name", stringValue(text.slice(0, colon)), span);
    return withField(named, "value", stringValue(text.slice(colon + 2)), span);
  }
  return /^\d+\/\d+\//.test(text) ? dateLiteral(text) : addressLiteral(text);
}

function dateLiteral(text: string): Value {
  const match = /^(\d{4})\/(\d\d?)\/(\d\d?)(?: (\d\d?):(\d\d)(?::(\d\d))?)?$/.exec(text) ?? [];
  const [month, day, hour, minute, second] = [2, 3, 4, 5, 6].map((at) => (match[at] ?? "0").padStart(2, "0"));
  const time = Date.parse(`${match[1]}-${month}-${day}T${hour}:${minute}:${second}Z`);
  if (Number.isNaN(time))
    throw new CompileError("bad-value", `'${text}' is not a date`, "write '2014/10/22 10:00:00'");
  return numberValue("time", time / 1000);
}

export const ADDRESS =
  /^(?:([A-Za-z][\w.-]*(?::\d+)?)::)?(\[[\da-fA-F:.-]+\]|[\w.*[\]-]+)(?::(\d+(?:-\d+)?))?(?:\/(\d+))?$/;

function badAddress(text: string, reason: string): CompileError {
  const inUrl = /^\s*\w+:\/\/([^/\s]{1,80})/.exec(text)?.[1];
  const help = inUrl
    ? `an address is not a URL: write '${inUrl}'`
    : `write 'HOST:PORT', such as '10.0.1.1-4:80' or '[::1]:80'; text goes in double quotes`;
  return new CompileError("bad-address", `'${text.slice(0, 80)}' is not an address${reason}`, help);
}

export function addressLiteral(text: string): Value {
  const [, iface = null, host, portText, bits] = (text.length < 400 && ADDRESS.exec(text.trim())) || [];
  if (host === undefined) throw badAddress(text, "");
  const run = (part: string, max: number, radix = 10): RangePart => {
    const [from = NaN, to = from, extra] = part.split("-").map((end) => parseInt(end, radix));
    if (extra === undefined && from <= max && to <= max) return { from, to, radix };
    throw badAddress(text, `: ${part} is not between 0 and ${max.toString(radix)}`);
  };
  const isV6 = host.includes(":");
  const isV4 = /^[\d.-]+$/.test(host);
  if (isV4 && host.split(".").length !== 4) throw badAddress(text, ": an IPv4 address has four parts");
  let pieces = splitAtRanges(host.toLowerCase());
  if (isV4) pieces = host.split(/(\.)/).map((part) => (part === "." ? part : run(part, 255)));
  if (isV6)
    pieces = host
      .slice(1, -1)
      .split(/(:)/)
      .map((part) => (part.includes("-") ? run(part, 0xffff, 16) : part));
  const ports = portText === undefined ? [null] : combinations([run(portText, 65535)]).map(Number);
  const hosts = combinations(pieces);
  checkRangeSize(hosts.length * ports.length);
  const subnet = bits === undefined ? null : Number(bits);
  if (subnet !== null && subnet > (isV6 ? 128 : 32)) throw badAddress(text, `: /${bits} is too many bits`);
  if (isV6 ? !isIPv6(hosts[0]!) : /[[\]]/.test(hosts[0]!)) throw badAddress(text, "");

  const addresses: AddressValue[] = [];
  const isShortest = !isV6 || [hosts[0]!, hosts.at(-1)!].every((name) => shortestIPv6(name) === name);
  for (const name of isShortest ? hosts : hosts.map(shortestIPv6)) {
    for (const port of ports) addresses.push({ kind: "addr", host: name, port, iface, subnet });
  }
  const isRange = (isV4 || isV6 ? host.includes("-") : pieces.length > 1) || portText?.includes("-");
  return isRange ? listOf(addresses) : addresses[0]!;
}

function shortestIPv6(host: string): string {
  return new URL(`http://[${host}]`).hostname.slice(1, -1);
}

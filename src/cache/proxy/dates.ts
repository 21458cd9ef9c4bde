// The three forms of an HTTP date (RFC 9110, 5.6.7). Date.parse would accept much else, even "0".
const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const WEEKDAY = "(?:mon|tue|wed|thu|fri|sat|sun)";
const LONG_WEEKDAY = "(?:mon|tues|wednes|thurs|fri|satur|sun)day";
const MONTH = `(?<month>${MONTHS.join("|")})`;
const TIME = "(?<hour>[01][0-9]|2[0-3]):(?<minute>[0-5][0-9]):(?<second>[0-5][0-9]|60)";

/** A cache ignores their letter case (RFC 9111, 4.2). */
const FORMS = [
  `${WEEKDAY}, (?<day>[0-9]{2}) ${MONTH} (?<year>[0-9]{4}) ${TIME} GMT`,
  `${LONG_WEEKDAY}, (?<day>[0-9]{2})-${MONTH}-(?<year>[0-9]{2}) ${TIME} GMT`,
  `${WEEKDAY} ${MONTH} (?<day>[ 0-9][0-9]) ${TIME} (?<year>[0-9]{4})`,
].map((form) => new RegExp(`^${form}$`, "i"));

/** Seconds since 1970, or NaN. */
export function parseDate(text: string): number {
  for (const form of FORMS) {
    const parts = form.exec(text)?.groups;
    if (!parts) continue;
    const { year, month, day, hour, minute, second } = parts;
    const date = new Date(0);
    date.setUTCFullYear(fullYear(year!), MONTHS.indexOf(month!.toLowerCase()), Number(day));
    if (date.getUTCDate() !== Number(day)) return NaN;
    return date.setUTCHours(Number(hour), Number(minute), Number(second)) / 1000;
  }
  return NaN;
}

/** Two digits mean the latest such year that is at most 50 years ahead. */
function fullYear(digits: string): number {
  if (digits.length === 4) return Number(digits);
  const latest = new Date().getUTCFullYear() + 50;
  return latest - ((latest - Number(digits)) % 100);
}

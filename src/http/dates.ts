const TWO_DIGITS = Array.from({ length: 60 }, (_, value) => String(value).padStart(2, "0"));
const DAY = 86_400;
const SLOTS = 1024;
const LATEST = 253_402_300_799;

// Date.prototype.toUTCString takes a microsecond, and a reply can hold three dates.
const slotDay = new Int32Array(SLOTS).fill(-1);
const slotText = new Array<string>(SLOTS).fill("");

/** Whole seconds since 1970 as HTTP writes them. */
export function httpDate(time: number): string {
  const seconds = Math.min(time, LATEST);
  const day = Math.floor(seconds / DAY);
  const slot = day % SLOTS;
  if (slotDay[slot] !== day) {
    slotDay[slot] = day;
    slotText[slot] = new Date(day * DAY * 1000).toUTCString().slice(0, 17);
  }
  const rest = (seconds - day * DAY) | 0;
  return `${slotText[slot]}${TWO_DIGITS[(rest / 3600) | 0]}:${TWO_DIGITS[((rest / 60) | 0) % 60]}:${TWO_DIGITS[rest % 60]} GMT`;
}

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
  return parseUsualForm(text) ?? parseAnyForm(text);
}

const USUAL_FORM =
  /^(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun), \d\d [A-Z][a-z]{2} [12]\d{3} (?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d GMT$/;
const MONTH_NUMBERS = new Map(MONTHS.map((name, month) => [monthCode(name, 0), month]));

/** The origin reads a date for each conditional request, so the usual form is read without making strings. */
function parseUsualForm(text: string): number | null {
  if (!USUAL_FORM.test(text)) return null;
  const month = MONTH_NUMBERS.get(monthCode(text, 8));
  const day = twoDigits(text, 5);
  const year = 100 * twoDigits(text, 12) + twoDigits(text, 14);
  if (month === undefined || day === 0) return null;
  const midnight = Date.UTC(year, month, day);
  if (day > 28 && midnight >= Date.UTC(year, month + 1)) return null;
  return midnight / 1000 + 3600 * twoDigits(text, 17) + 60 * twoDigits(text, 20) + twoDigits(text, 23);
}

function twoDigits(text: string, at: number): number {
  return 10 * (text.charCodeAt(at) - 48) + text.charCodeAt(at + 1) - 48;
}

/** Three letters as one number, ignoring the case of the first. */
function monthCode(text: string, at: number): number {
  return ((text.charCodeAt(at) | 32) << 16) | (text.charCodeAt(at + 1) << 8) | text.charCodeAt(at + 2);
}

function parseAnyForm(text: string): number {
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

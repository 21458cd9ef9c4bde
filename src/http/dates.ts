const DAY = 86_400;
const LATEST = 253_402_300_799;

// Date.prototype.toUTCString takes a microsecond, and a reply can hold three dates. The text is made from
// character codes, because a string that is joined from parts has to be copied before it can be compared.
const codes = [...Buffer.from("Thu, 01 Jan 1970 00:00:00 GMT")];
const WEEKDAYS_FROM_THURSDAY = Buffer.from("ThuFriSatSunMonTueWed");
const MONTHS_FROM_MARCH = Buffer.from("MarAprMayJunJulAugSepOctNovDecJanFeb");
const latest = { time: NaN, text: "" };

/** Whole seconds since 1970 as HTTP writes them. */
export function httpDate(time: number): string {
  if (time === latest.time) return latest.text;
  const seconds = Math.min(time, LATEST);
  const day = Math.floor(seconds / DAY) | 0;
  const rest = (seconds - day * DAY) | 0;
  writeDay(day);
  writeTwoDigits(17, (rest / 3600) | 0);
  writeTwoDigits(20, ((rest / 60) | 0) % 60);
  writeTwoDigits(23, rest % 60);
  latest.time = time;
  return (latest.text = String.fromCharCode(...codes));
}

/** Counts from 1 March of the year 0. A year then ends with its leap day, and its months follow a pattern. */
function writeDay(since1970: number): void {
  const days = since1970 + 719_468;
  const century = ((4 * days + 3) / 146_097) | 0;
  const quartersInCentury = ((4 * days + 3) % 146_097) | 3;
  const dayOfYear = (quartersInCentury % 1461) >> 2;
  const month = ((5 * dayOfYear + 2) / 153) | 0;
  const year = 100 * century + ((quartersInCentury / 1461) | 0) + (month >= 10 ? 1 : 0);
  const weekday = (days + 6) % 7;
  for (let at = 0; at < 3; at++) {
    codes[at] = WEEKDAYS_FROM_THURSDAY[3 * weekday + at]!;
    codes[8 + at] = MONTHS_FROM_MARCH[3 * month + at]!;
  }
  writeTwoDigits(5, dayOfYear - (((153 * month + 2) / 5) | 0) + 1);
  writeTwoDigits(12, (year / 100) | 0);
  writeTwoDigits(14, year % 100);
}

function writeTwoDigits(at: number, value: number): void {
  codes[at] = 48 + ((value / 10) | 0);
  codes[at + 1] = 48 + (value % 10);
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

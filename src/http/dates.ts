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

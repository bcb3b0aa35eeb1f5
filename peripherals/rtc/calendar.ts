// The RTC's time and date, as the BCD words of RTC_TR and RTC_DR (RM0090 26.6).

const PM = 1 << 22;
const WEEKDAY_SHIFT = 13;
const SECONDS_PER_DAY = 86400;
const DAYS_IN_MONTH = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

/** In an alarm register, the top bit of each byte masks that byte out of the comparison. */
const ALARM_MASK = 0x80;
const ALARM_WDSEL = 1 << 30;

/** The time some seconds later or earlier, round the clock. */
export function addSeconds(time: number, seconds: number, twelveHour: boolean): number {
  const shown = fromBcd((time >> 16) & 0x3f);
  const hour = twelveHour ? (shown % 12) + (time & PM ? 12 : 0) : shown;
  const before = hour * 3600 + fromBcd((time >> 8) & 0x7f) * 60 + fromBcd(time & 0x7f);
  const after = (before + seconds + SECONDS_PER_DAY) % SECONDS_PER_DAY;
  const hours = Math.floor(after / 3600);
  const hourField = twelveHour ? (toBcd(hours % 12 || 12) << 16) | (hours >= 12 ? PM : 0) : toBcd(hours) << 16;
  return hourField | (toBcd(Math.floor(after / 60) % 60) << 8) | toBcd(after % 60);
}

export function isMidnight(time: number, twelveHour: boolean): boolean {
  return time === (twelveHour ? 0x120000 : 0);
}

/** Every fourth year is a leap year. */
export function nextDay(date: number): number {
  let year = fromBcd((date >> 16) & 0xff);
  let month = fromBcd((date >> 8) & 0x1f);
  let day = fromBcd(date & 0x3f) + 1;
  if (day > (month === 2 && year % 4 === 0 ? 29 : (DAYS_IN_MONTH[month - 1] ?? 31))) {
    day = 1;
    month++;
  }
  if (month > 12) {
    month = 1;
    year = (year + 1) % 100;
  }
  return (toBcd(year) << 16) | (((weekday(date) % 7) + 1) << WEEKDAY_SHIFT) | (toBcd(month) << 8) | toBcd(day);
}

export function alarmMatches(alarm: number, time: number, date: number): boolean {
  const day = alarm & ALARM_WDSEL ? weekday(date) : date & 0x3f;
  const differences = (alarm & ~ALARM_WDSEL) ^ ((day << 24) | time);
  return [0, 8, 16, 24].every((shift) => (alarm >>> shift) & ALARM_MASK || ((differences >>> shift) & 0x7f) === 0);
}

function weekday(date: number): number {
  return (date >> WEEKDAY_SHIFT) & 7;
}

function fromBcd(digits: number): number {
  return (digits >> 4) * 10 + (digits & 0xf);
}

function toBcd(value: number): number {
  return (Math.floor(value / 10) << 4) | (value % 10);
}

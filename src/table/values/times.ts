// Times as people write them, to Unix milliseconds.
import { describe } from '../../core/errors.js';
import { DAY_MS, TimeZone } from '../../core/time-zone.js';
import { isMissing } from './numbers.js';
import type { TableOptions } from '../options.js';
import { DoubtError, type Reading } from '../records.js';

const LONGEST_TIME = 80;
const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const COMPACT =
  /^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:T?([0-2]\d)([0-5]\d)([0-5]\d)?(Z|[-+][\d:]+)?)?$/;
const CLOCK =
  /(?:^|[T\s,:_@]+)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\b\.?)?\s*(.*)$/i;
const OFFSET =
  /^(?:z|utc|gmt)?(?:\s?([-+−])(\d\d?):?(\d\d)?)?(?:(?<=[\dz])\s?(?:\(.*\)|\[.*\]|[a-z]{3,5}))?$/i;
const PLAIN_ISO = /^20\d\d-\d\d-(?!29|3)\d\dT\d\d:\d\d:\d\d(\.\d{3})?(Z|[-+]\d\d:\d\d)$/;
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,\s]+/i;
const NUMBER = /^[1-9]\d*([.,]\d+)?(e\+?\d+)?$/i;
/** A spreadsheet counts days from 30 December 1899. These bounds are the years 1954 and 2119. */
export const SERIAL = { of1970: 25_569, least: 20_000, most: 80_000 };
const UNIX_UNITS = ['seconds', 'milliseconds', 'microseconds', 'nanoseconds'];
const FIRST = { dmy: 'day', mdy: 'month', ymd: 'year' };
/** Groups come and go without end in a stream. */
const MOST_PACES = 100_000;

type Order = NonNullable<TableOptions['dateOrder']>;

/** Unless it `isOrdered`, a date is taken with its month first, and may be meant otherwise. */
interface Written {
  readonly date: [year: number, month: number, day: number];
  readonly isOrdered: boolean;
  /** Three numbers of two digits, of which the first could be the year. */
  readonly short?: [first: number, second: number, third: number];
  /** Milliseconds into the day, which are NaN for no time of day that exists. */
  readonly clock?: number;
  readonly zone: string;
}

const yearOf = (year: number): number => (year > 99 ? year : year + (year < 70 ? 2000 : 1900));

function clockOf([, hours, minutes, seconds = '0', half]: RegExpExecArray): number {
  const second = Number(seconds.replace(',', '.'));
  const hour = half ? (+hours % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : +hours;
  const total = 1000 * (3600 * hour + 60 * +minutes + second);
  return +hours <= (half ? 12 : 24) && +minutes < 60 && second < 61 && total <= DAY_MS + 1000
    ? total
    : NaN;
}

function parse(cell: string): Written | undefined {
  if (cell.length > LONGEST_TIME) return undefined;
  const [isCompact, year, month, day, hour, minute, second = '00', offset = ''] =
    COMPACT.exec(cell) ?? [];
  const text = isCompact
    ? `${year}-${month}-${day}${hour ? `T${hour}:${minute}:${second}${offset}` : ''}`
    : cell;
  const time = CLOCK.exec(text);
  const dateText = text.slice(0, time?.index).replace(WEEKDAY, '');
  const parts = dateText.split(/[-/.,\s]+/).filter(Boolean);
  const named = parts.findIndex(
    (part) => /^[a-z]+$/i.test(part) && MONTHS.includes(part.slice(0, 3).toLowerCase()),
  );
  if (parts.length !== 3 || !parts.every((part, i) => i === named || /^(\d\d?|\d{4})$/.test(part)))
    return undefined;
  const [a, b, c] = parts.map((part, i) =>
    i === named ? MONTHS.indexOf(part.slice(0, 3).toLowerCase()) + 1 : +part,
  );
  const rest = { clock: time ? clockOf(time) : undefined, zone: time?.[5] ?? '' };
  if (a > 999) return { date: [a, b, c], isOrdered: true, ...rest };
  if (parts[2].length === 1 || named === 2) return undefined;
  const fullYear = yearOf(c);
  // Wherever dates are written with points, the day comes first.
  const isDayFirst = named === 1 || (named < 0 && dateText.includes('.'));
  return {
    date: isDayFirst ? [fullYear, b, a] : [fullYear, a, b],
    isOrdered: isDayFirst || named === 0,
    short: named !== 0 && c < 100 ? [a, b, c] : undefined,
    ...rest,
  };
}

export const mostly = (cells: readonly string[], test: (cell: string) => boolean): boolean =>
  cells.length > 0 && cells.filter(test).length >= 0.8 * cells.length;

function digitsIn(order: Order, yearDigits: string): RegExp {
  const [y, m, d] = [`(?<year>${yearDigits})`, '(?<month>0[1-9]|1[0-2])', '(?<day>[0-3]\\d)'];
  const date = { ymd: y + m + d, dmy: d + m + y, mdy: m + d + y }[order];
  const clock =
    '(?<hour>[01]\\d|2[0-4])(?:(?<minute>[0-5]\\d)(?:(?<second>[0-5]\\d)(?<part>\\d{3})?)?)?';
  return new RegExp(`^${date}(?:${clock}|(?<rest>[T ]\\d\\d?:.*))?$`);
}

const [FULL_YEAR, SHORT_YEAR] = ['(?:19|20)\\d\\d', '\\d\\d'];
const ISO_DIGITS = digitsIn('ymd', FULL_YEAR);
/** Dates in digits alone, by the order given, likeliest first. Those for none are no Unix times of 2001 to 2029. */
const SPELLINGS = {
  none: [ISO_DIGITS, digitsIn('ymd', '[2-9]\\d(?=.{8})')],
  ymd: [ISO_DIGITS, digitsIn('ymd', SHORT_YEAR)],
  dmy: [ISO_DIGITS, digitsIn('dmy', FULL_YEAR), digitsIn('dmy', SHORT_YEAR)],
  mdy: [ISO_DIGITS, digitsIn('mdy', FULL_YEAR), digitsIn('mdy', SHORT_YEAR)],
};

/** How most cells spell a date in digits alone, if they do. */
export function spellingOf(cells: readonly string[], order?: Order): RegExp | undefined {
  return SPELLINGS[order ?? 'none'].find((spelling) =>
    mostly(cells, (cell) => spelling.test(cell)),
  );
}

/** A last number that steps alone, or leaps as a month ends, is the day and not the year. */
function stepsAsDay(before: readonly number[], now: readonly number[]): boolean {
  const step = Math.abs(now[2] - before[2]);
  return now[0] === before[0] && step > (now[1] === before[1] ? 0 : 1);
}

const isDoubtful = (written?: Written): boolean =>
  written?.isOrdered === false && written.date[1] !== written.date[2];

const numberIn = (cell: string): number =>
  NUMBER.test(cell) && !COMPACT.test(cell) ? Number(cell.replace(',', '.')) : NaN;

/** From 0 for seconds to 3 for nanoseconds, as the size of any time since 1973 tells. */
const unitOf = (value: number): number => Math.floor((Math.log10(value) - 8) / 3);

export const isDate = (cell: string): boolean => parse(cell) !== undefined;
export const isDateAlone = (cell: string): boolean =>
  isDate(cell) && parse(cell)!.clock === undefined;
export const isTimeOfDay = (cell: string): boolean =>
  cell.length < LONGEST_TIME && CLOCK.exec(cell)?.index === 0;
export const isUnix = (cell: string): boolean => unitOf(numberIn(cell)) in UNIX_UNITS;
export const isSerial = (cell: string): boolean =>
  numberIn(cell) >= SERIAL.least && numberIn(cell) <= SERIAL.most;

/** A group's last time, and its last two steps. */
interface Pace {
  readonly time: number;
  readonly steps: [number, number];
}

/** Reads the times of one column, which are all written in one way. */
export class TimeReader {
  /** How they are read, to follow "as". */
  readonly style: string;
  private readonly zone: TimeZone;
  private readonly areSerial: boolean;
  private readonly spelling?: RegExp;
  private readonly order?: Order;
  private readonly paces = new Map<string, Pace>();
  private lastTime = -Infinity;
  private lastShort?: number[];

  constructor(
    given: readonly string[],
    private readonly reading: Reading,
  ) {
    const { timeZone = 'UTC', dateOrder, nameSetting } = reading;
    this.zone = TimeZone.named(timeZone, nameSetting('timeZone'));
    this.spelling = spellingOf(given, dateOrder);
    const sample = given.map((cell) => this.spellOut(cell));
    const [[first = ''], dates] = [sample, sample.map(parse)];
    const unordered = dates.filter((written) => written?.isOrdered === false);
    const telling = unordered.find((written) => written!.date[1] > 12 !== written!.date[2] > 12);
    this.order = dateOrder ?? (telling && (telling.date[1] > 12 ? 'dmy' : 'mdy'));
    this.areSerial = !this.spelling && isSerial(first);
    // With dashes, a first number that stays as it is may well be the year.
    const [lead, month = NaN] = dates[0]?.short ?? [];
    const isSteady = month <= 12 && dates.every((written) => written?.short?.[0] === lead);
    if (!dateOrder && isSteady && /^\d\d-\d/.test(first))
      throw this.doubt(given[0], 'ymd', 'dmy', 'mdy');
    const doubtful = this.order ? -1 : dates.findIndex(isDoubtful);
    if (doubtful >= 0) throw this.doubt(given[doubtful], 'dmy', 'mdy');
    const order = unordered.length > 0 && this.order ? `, ${FIRST[this.order]} first` : '';
    if (!this.spelling && isUnix(first)) this.style = `Unix ${UNIX_UNITS[unitOf(numberIn(first))]}`;
    else if (this.areSerial) this.style = `a spreadsheet's dates in ${timeZone}`;
    else this.style = `dates${parse(first)?.zone ? '' : ` in ${timeZone}`}${order}`;
    this.findFirstPass(given);
  }

  /** The time, NaN for a missing one, or the rest of a sentence on why the cell is neither. */
  read(cell: string, group = ''): number | string {
    if (isMissing(cell) || cell === 'NaT') return NaN;
    // In the hour that the clocks repeat, a row is taken where its group's pace puts it.
    const { time: last, steps } = this.paces.get(group) ?? { time: this.lastTime, steps: [0, 0] };
    const time = this.convert(cell, last + Math.min(...steps));
    if (typeof time === 'string') return `${describe(cell)} ${time}`;
    if (this.paces.size > MOST_PACES) this.paces.clear();
    this.paces.set(group, { time, steps: [steps[1], this.paces.has(group) ? time - last : 0] });
    return (this.lastTime = time);
  }

  /** Where the rows start in the hour that the clocks repeat, the later ones tell in which pass, or else the run before. */
  private findFirstPass(sample: readonly string[]): void {
    const [first = ''] = sample;
    if (this.convert(first, -Infinity) === this.convert(first, Infinity)) return;
    this.lastTime = this.reading.latestTime ?? -Infinity;
    for (const cell of [...sample].reverse()) this.read(cell);
    this.paces.clear();
  }

  private spellOut(cell: string): string {
    const found = this.spelling?.exec(cell)?.groups;
    if (!found) return cell;
    const { year, month, day, hour = 0, minute = '00', second = '00', part = 0, rest } = found;
    if (year.length === 2 && !this.reading.dateOrder) throw this.doubt(cell, 'ymd', 'dmy', 'mdy');
    return `${yearOf(+year)}-${month}-${day}${rest ?? ` ${hour}:${minute}:${second}.${part}`}`;
  }

  private doubt(cell: string, ...orders: Order[]): DoubtError {
    const either = (say: (order: Order) => string): string =>
      new Intl.ListFormat('en-GB', { type: 'disjunction' }).format(orders.map(say));
    const settings = either((order) => this.reading.nameSetting('dateOrder', order));
    const problem = `may have ${either((order) => `its ${FIRST[order]}`)} first`;
    return new DoubtError(`The date ${describe(cell)} ${problem}. Settle it with ${settings}.`);
  }

  private dateOf(cell: string, written: Written): Written['date'] {
    const { date, isOrdered, short } = written;
    const [{ order }, before] = [this, this.lastShort];
    this.lastShort = short;
    if (order === 'ymd' && short) return [yearOf(short[0]), short[1], short[2]];
    if (before && short && stepsAsDay(before, short) && !this.reading.dateOrder)
      throw this.doubt(cell, 'ymd', order ?? 'dmy');
    if (isDoubtful(written) && order !== 'dmy' && order !== 'mdy')
      throw this.doubt(cell, 'dmy', 'mdy');
    return !isOrdered && order === 'dmy' ? [date[0], date[2], date[1]] : date;
  }

  private convert(cell: string, expected: number): number | string {
    // The commonest form, and days that every month has, take the runtime's quicker way.
    const plain = PLAIN_ISO.test(cell) && Date.parse(cell);
    if (plain) return plain;
    const { nameSetting } = this.reading;
    const value = numberIn(cell);
    if (this.areSerial && isSerial(cell)) {
      // A fraction of a day is rarely written finely enough to hold less than a second.
      const wall = 1000 * Math.round(((value - SERIAL.of1970) * DAY_MS) / 1000);
      return this.zone.fromWall(wall, expected);
    }
    if (isUnix(cell) && !this.spelling)
      return unitOf(value) === 0 ? 1000 * value : value / 1000 ** (unitOf(value) - 1);
    const written = parse(this.spellOut(cell));
    if (!written) {
      return `is no date or Unix time. Write it as 2025-05-31T14:00:00Z, or use ${nameSetting('time', false)}.`;
    }
    const { isOrdered, clock = 0, zone } = written;
    const [year, month, day] = this.dateOf(cell, written);
    if (!isOrdered && month > 12 && day <= 12)
      throw new DoubtError(
        `The date ${describe(cell)} cannot have its ${FIRST[this.order ?? 'mdy']} first. Correct it, or check ${nameSetting('dateOrder')}.`,
      );
    const midnight = new Date(Date.UTC(year, month - 1, day));
    if (
      midnight.getUTCMonth() !== month - 1 ||
      day > 31 ||
      year < 1000 ||
      year > 5000 ||
      Number.isNaN(clock)
    ) {
      return `is no moment that exists. Correct it, or use ${nameSetting('badRows', 'skip')}.`;
    }
    const wall = midnight.getTime() + clock;
    if (zone === '') return this.zone.fromWall(wall, expected);
    const [isOffset, sign, hours = 0, minutes = 0] = OFFSET.exec(zone) ?? [];
    if (!isOffset || +hours > 18) {
      const problem = `ends in ${describe(zone)}, which is no offset. Write one such as +02:00, or none and use ${nameSetting('timeZone')}.`;
      if (/^[A-Z]{3,5}$/.test(zone)) throw new DoubtError(`${describe(cell)} ${problem}`);
      return problem;
    }
    return wall + (sign === '+' ? -60_000 : 60_000) * (60 * +hours + +minutes);
  }
}

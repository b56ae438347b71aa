// Times as people write them, to Unix milliseconds.
import { describe, InputError } from '../../core/errors.js';
import { DAY_MS, TimeZone } from '../../core/time-zone.js';
import { isMissing } from './numbers.js';
import type { TableOptions } from '../options.js';
import type { Reading } from '../records.js';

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
const NUMBER = /^\d+([.,]\d+)?(e\+?\d+)?$/i;
/** A spreadsheet counts days from 30 December 1899. These bounds are the years 1954 and 2119. */
export const SERIAL = { of1970: 25_569, least: 20_000, most: 80_000 };
const UNIX_UNITS = ['seconds', 'milliseconds', 'microseconds', 'nanoseconds'];

/** A date, whose day and month may be the other way round if `isOrdered` is false. */
interface Written {
  readonly date: [year: number, month: number, day: number];
  readonly isOrdered: boolean;
  /** Milliseconds into the day, which are NaN for no time of day that exists. */
  readonly clock?: number;
  readonly zone: string;
}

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
  const fullYear = c > 99 ? c : c + (c < 70 ? 2000 : 1900);
  // Wherever dates are written with points, the day comes first.
  const isDayFirst = named === 1 || (named < 0 && dateText.includes('.'));
  return {
    date: isDayFirst ? [fullYear, b, a] : [fullYear, a, b],
    isOrdered: isDayFirst || named === 0,
    ...rest,
  };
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

/** Reads the times of one column, which are all written in one way. */
export class TimeReader {
  /** How they are read, to follow "as". */
  readonly style: string;
  private readonly zone: TimeZone;
  private readonly areSerial: boolean;
  private readonly order: TableOptions['dateOrder'];
  private previous = -Infinity;
  private previousCell?: string;

  constructor(
    sample: readonly string[],
    private readonly reading: Reading,
  ) {
    const { timeZone = 'UTC', dateOrder, nameSetting } = reading;
    this.zone = TimeZone.named(timeZone, nameSetting('timeZone'));
    const [first = ''] = sample;
    const unordered = sample.map(parse).filter((written) => written?.isOrdered === false);
    const telling = unordered.find((written) => written!.date[1] > 12 !== written!.date[2] > 12);
    this.order = dateOrder ?? (telling && (telling.date[1] > 12 ? 'dmy' : 'mdy'));
    this.areSerial = isSerial(first);
    // No later row could settle it, so skipping bad rows must not skip them all.
    const doubtful = sample.find((cell) => !this.order && isDoubtful(parse(cell)));
    if (doubtful) throw new InputError(`The date ${describe(doubtful)} ${this.doubt}`);
    const order =
      unordered.length > 0 && this.order ? `, ${this.order === 'dmy' ? 'day' : 'month'} first` : '';
    if (isUnix(first)) this.style = `Unix ${UNIX_UNITS[unitOf(numberIn(first))]}`;
    else if (this.areSerial) this.style = `a spreadsheet's dates in ${timeZone}`;
    else this.style = `dates${parse(first)?.zone ? '' : ` in ${timeZone}`}${order}`;
  }

  /** The time, NaN for a missing one, or the rest of a sentence on why the cell is neither. */
  read(cell: string): number | string {
    if (cell === this.previousCell) return this.previous;
    if (isMissing(cell) || cell === 'NaT') return NaN;
    const time = this.convert(cell);
    if (typeof time === 'string') return `${describe(cell)} ${time}`;
    this.previousCell = cell;
    return (this.previous = time);
  }

  private get doubt(): string {
    const [dayFirst, monthFirst] = ['dmy', 'mdy'].map((order) =>
      this.reading.nameSetting('dateOrder', order),
    );
    return `may have its day or its month first. Settle it with ${dayFirst} or ${monthFirst}.`;
  }

  private convert(cell: string): number | string {
    // The commonest form, and days that every month has, take the runtime's quicker way.
    const plain = PLAIN_ISO.test(cell) && Date.parse(cell);
    if (plain) return plain;
    const { nameSetting } = this.reading;
    const value = numberIn(cell);
    if (this.areSerial && isSerial(cell)) {
      // A fraction of a day is rarely written finely enough to hold less than a second.
      return this.zone.fromWall(
        1000 * Math.round(((value - SERIAL.of1970) * DAY_MS) / 1000),
        this.previous,
      );
    }
    if (isUnix(cell))
      return unitOf(value) === 0 ? 1000 * value : value / 1000 ** (unitOf(value) - 1);
    const written = parse(cell);
    if (!written) {
      return `is no date or Unix time. Write it as 2025-05-31T14:00:00Z, or use ${nameSetting('time', false)}.`;
    }
    const { date, isOrdered, clock = 0, zone } = written;
    if (!this.order && isDoubtful(written)) return this.doubt;
    const [year, month, day] =
      !isOrdered && this.order === 'dmy' ? [date[0], date[2], date[1]] : date;
    const midnight = new Date(Date.UTC(year, month - 1, day));
    if (
      midnight.getUTCMonth() !== month - 1 ||
      day > 31 ||
      year < 1000 ||
      year > 5000 ||
      Number.isNaN(clock)
    ) {
      return `is no moment that exists. Correct it${isOrdered ? '' : `, check ${nameSetting('dateOrder')}`}, or use ${nameSetting('badRows', 'skip')}.`;
    }
    const wall = midnight.getTime() + clock;
    if (zone === '') return this.zone.fromWall(wall, this.previous);
    const [isOffset, sign, hours = 0, minutes = 0] = OFFSET.exec(zone) ?? [];
    if (!isOffset || +hours > 18) {
      return `ends in ${describe(zone)}, which names no one time zone. Write an offset such as +02:00, or none and use ${nameSetting('timeZone')}.`;
    }
    return wall + (sign === '+' ? -60_000 : 60_000) * (60 * +hours + +minutes);
  }
}

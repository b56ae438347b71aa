import {
  checkChoice,
  checkNumber,
  checkPositive,
  type Fields,
  invalidOption,
} from '../core/checks.js';
import { InputError, LimitError, OptionError } from '../core/errors.js';
import type { Matrix } from '../core/matrix.js';
import { TimeZone } from '../core/time-zone.js';
import type { RuntimeOptions } from '../models/option-types.js';
import { RUNTIME_OPTIONS } from '../models/options.js';

export const DIRECTIONS = ['both', 'up', 'down'] as const;
/** The changes of a column that may open an incident. */
export type Direction = 'both' | 'up' | 'down';

/** The options of `IncidentDetector.create`. Columns are given by their positions, from 0. */
export interface IncidentDetectorOptions extends RuntimeOptions {
  /** The score that opens an incident. Raise it for fewer, and lower it for more. Default 1. */
  threshold?: number;
  /** The column that holds Unix milliseconds. With it, cycles are learned and gaps are seen. */
  time?: number;
  /** Whose clocks the daily and weekly cycles follow. Default 'UTC'. */
  timeZone?: string;
  /** Columns that count up and may reset. Their rise is judged, per second or, with no `time`, per row. */
  counters?: readonly number[];
  /** The changes that count, for all columns or for each position of a row. Default 'both'. */
  direction?: Direction | readonly Direction[];
  /** The least departure from the expected value that counts: a number in the column's unit, or a share such as '5%'. For all columns or for each position of a row. */
  minChange?: number | `${number}%` | readonly (number | `${number}%`)[];
  /** The most rows in each of the two dictionaries. Default 64, or 96 for more than four columns. */
  budget?: number;
}

type Unset = 'time' | 'budget' | 'minChange';
export type IncidentSettings = Readonly<
  Required<Omit<IncidentDetectorOptions, keyof RuntimeOptions | Unset>> &
    Pick<IncidentDetectorOptions, Unset>
>;

export const DETECTOR_OPTIONS = [
  'threshold',
  'time',
  'timeZone',
  'counters',
  'direction',
  'minChange',
  'budget',
  ...RUNTIME_OPTIONS,
];

type MinChange = number | `${number}%`;

const MAX_BUDGET = 512;
const MAX_COLUMNS = 10_000;
/** Leaves room for sums and rates. */
const MAX_VALUE = 1e200;
/** The year 5138. Microseconds and nanoseconds of today lie beyond it. */
const MAX_TIME = 1e14;

function readPosition(name: string, value: unknown): number {
  const isPosition = (position: number): boolean => Number.isSafeInteger(position) && position >= 0;
  return checkNumber(name, value, 'the position of a column, from 0', isPosition);
}

export function readMinChange(value: unknown, name = 'minChange'): MinChange {
  if (typeof value === 'string' && /^(\d+\.?\d*|\.\d+)%$/.test(value)) return value as MinChange;
  const isSize = (size: number): boolean => size >= 0 && size < Infinity;
  return checkNumber(name, value, "a number of at least 0, or a share such as '5%'", isSize);
}

export function readIncidentSettings(fields: Fields): IncidentSettings {
  const {
    threshold = 1,
    time,
    timeZone = 'UTC',
    counters = [],
    direction = 'both',
    minChange,
    budget,
  } = fields;
  TimeZone.named(timeZone);
  if (!Array.isArray(counters)) throw invalidOption('counters', counters, 'an array of positions');
  if (counters.includes(time) && time !== undefined) {
    throw new OptionError('counters lists the column of times. Take it out.');
  }
  const readDirection = (value: unknown): Direction => checkChoice('direction', value, DIRECTIONS);
  const isBudget = (rows: number): boolean =>
    Number.isInteger(rows) && rows >= 2 && rows <= MAX_BUDGET;
  return {
    threshold: checkPositive('threshold', threshold),
    time: time === undefined ? time : readPosition('time', time),
    timeZone: timeZone as string,
    counters: Array.from(counters, (position) => readPosition('An entry of counters', position)),
    direction: Array.isArray(direction)
      ? Array.from(direction, readDirection)
      : readDirection(direction),
    ...(minChange !== undefined && {
      minChange: Array.isArray(minChange)
        ? Array.from(minChange, (entry) => readMinChange(entry))
        : readMinChange(minChange),
    }),
    budget:
      budget === undefined
        ? budget
        : checkNumber('budget', budget, `a whole number from 2 to ${MAX_BUDGET}`, isBudget),
  };
}

/** Checks the options that speak of columns against the length of a row. */
export function requireColumns(
  { time, counters, direction, minChange }: IncidentSettings,
  columns: number,
): void {
  const beyond = [time ?? 0, ...counters].find((position) => position >= columns);
  if (beyond !== undefined) {
    throw new InputError(
      `The row has ${columns} values, so none is at position ${beyond}, which ${beyond === time ? 'time' : 'counters'} names. Positions count from 0.`,
    );
  }
  for (const [name, each] of Object.entries({ direction, minChange })) {
    if (typeof each !== 'object' || each.length === columns) continue;
    throw new InputError(
      `The row has ${columns} values, and ${name} has ${each.length}. Give one for each position, that of the time too.`,
    );
  }
  if (time !== undefined && columns === 1) {
    throw new InputError('The row holds only its time. Add the values to judge.');
  }
  if (columns > MAX_COLUMNS) {
    throw new LimitError(
      `The row has ${columns} values, and a detector takes ${MAX_COLUMNS} at most. Share them among several.`,
    );
  }
}

/** The first row with a value that is out of bounds, and the rest of a sentence on it. */
export function findOutOfBounds(
  { time }: { readonly time?: number },
  { data, columns }: Matrix,
): { row: number; problem: string } | undefined {
  for (let i = 0; i < data.length; i++) {
    if (!(Math.abs(data[i]) > MAX_TIME)) continue;
    const isTime = i % columns === time;
    if (!isTime && Math.abs(data[i]) <= MAX_VALUE) continue;
    const cause = isTime
      ? 'too large for a time in Unix milliseconds. Convert it from micro- or nanoseconds.'
      : `past the limit of ${MAX_VALUE}. Rescale the column, or pass NaN for a missing value.`;
    return {
      row: Math.floor(i / columns),
      problem: `at index ${i % columns}, is ${data[i]}, ${cause}`,
    };
  }
  return undefined;
}

/** Whether a column's departure from the expected value may open an incident. */
export type Criterion = (observed: number, expected: number) => boolean;

export function criterionOf(
  { direction, minChange = 0 }: IncidentSettings,
  column: number,
): Criterion {
  const way = typeof direction === 'object' ? direction[column] : direction;
  const least = typeof minChange === 'object' ? minChange[column] : minChange;
  const [amount, share] = typeof least === 'number' ? [least, 0] : [0, parseFloat(least) / 100];
  return (observed, expected) =>
    (way === 'both' || (way === 'up' ? observed > expected : observed < expected)) &&
    !(Math.abs(observed - expected) < amount + share * Math.abs(expected));
}

// What a column is for, judged from its name and its first cells.
import { commonest } from '../grid/cells.js';
import {
  holdsNumbers,
  isMissing,
  looksNumeric,
  roughValue,
  withPlainSign,
} from '../values/numbers.js';
import { type Reading, type Records, type Role, SURE_ROWS, type TextRecord } from '../records.js';
import { isKnownUnit, splitUnit } from '../values/units.js';
import { isVector, splitVector } from '../values/vectors.js';
import { hasFewValues } from './categories.js';
import { unitOf } from './units.js';

/** Among whole numbers, this share of cells with both digits and letters is more than typos. */
const CODE_SHARE = 0.05;
/** Fewer values than this may rise by chance. */
const TREND_ROWS = 8;

const PANDAS_INDEX = /^(unnamed: 0(\.\d+)?|level_0|__index_level_0__|\.\.\.1)$/i;
const COUNTER_NAME = /^(index|idx|#|row( ?(num|number|no|id))?|(.* )?id)$/;
const TIME_NAME = /^(time|timestamp|time stamp|ts|date|datetime|epoch|unixtime)$/;
const TIME_WORD = /\b(time|timestamp|ts|date|datetime|epoch|unix|unixtime|utc|created|updated)\b/;
const CLASS_NAME =
  /^((.* )?(label|class|target)( id)?|cluster|category|group|digit|(is )?(anomaly|outlier|fault)|changepoint|window|judged|species)$/;
/** What a logger or a spreadsheet writes in place of a number. */
const FAULT = /^(err|#[a-z/0]+[!?])$/i;

export const isEmpty = (sample: readonly TextRecord[], column: number): boolean =>
  sample.every(({ cells }) => !cells[column]);

export const filledCells = (sample: readonly TextRecord[], column: number): string[] =>
  sample.map(({ cells }) => cells[column] ?? '').filter((cell) => !isMissing(cell));

/** `userId`, `user_id` and `User ID` all become "user id". */
function wordsOf(name: string): string {
  return name
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .replace(/[\s_.@()[\]-]+/g, ' ')
    .trim()
    .toLowerCase();
}

function isCounter(name: string, cells: string[]): boolean {
  if (!cells.every((cell) => /^\d+(\.0+)?$/.test(cell))) return false;
  if (PANDAS_INDEX.test(name)) return true;
  if (!COUNTER_NAME.test(wordsOf(name))) return false;
  // Joined files count from the start again, and a log may repeat a row.
  const steps = cells.filter((cell, i) => Number(cell) === Number(cells[i - 1]) + 1).length;
  return new Set(cells).size >= 0.9 * cells.length || 2 * steps >= cells.length;
}

/** Between 1990 and 2100, in seconds, milliseconds, microseconds or nanoseconds. */
export function isUnixTime(value: number): boolean {
  return [1, 1e3, 1e6, 1e9].some((unit) => value > 6.3e8 * unit && value < 4.1e9 * unit);
}

/** Whether the column is named as a class, and holds whole numbers. */
export const looksLikeClass = (name: string, rows: readonly Float64Array[], j: number): boolean =>
  CLASS_NAME.test(wordsOf(name)) && rows.every((row) => Number.isInteger(row[j] || 0));
export const isNamedAsTime = (name: string): boolean => TIME_WORD.test(wordsOf(name));

export function countSteps(values: readonly number[]): { rises: number; falls: number } {
  const rises = values.filter((value, i) => value > values[i - 1]).length;
  return { rises, falls: values.filter((value, i) => value < values[i - 1]).length };
}

/** A duration such as `response_time` is named as a time too, but goes up and down. */
function isTime(name: string, cells: string[]): boolean {
  const words = wordsOf(name);
  if (!TIME_WORD.test(words)) return false;
  const values = cells.map(roughValue);
  if (values.every(isUnixTime)) return true;
  if (values.length < TREND_ROWS && !TIME_NAME.test(words)) return false;
  const { rises, falls } = countSteps(values);
  if (rises + falls === 0) return TIME_NAME.test(words);
  return Math.min(rises, falls) <= 0.02 * (rises + falls);
}

/** The length of the vectors in a column, or 0 if it holds none, or lists of many lengths. */
export function vectorLength({ sample }: Records, column: number): number {
  if (!sample.some(({ cells }) => /^[[{(]/.test(cells[column]))) return 0;
  const cells = filledCells(sample, column);
  const lengths = cells.filter(isVector).map((cell) => splitVector(cell)!.length);
  const usual = commonest(lengths);
  return 2 * lengths.filter((length) => length === usual).length > cells.length ? usual : 0;
}

/** Tickets and part numbers, of which only some have letters in them. */
function areCodes(cells: string[]): boolean {
  const others = cells.filter((cell) => !/^\d+$/.test(cell));
  const codes = others.filter(
    (cell) =>
      /\d/.test(cell) &&
      /\p{L}/u.test(cell) &&
      !looksNumeric(cell) &&
      !isKnownUnit(splitUnit(cell)?.unit ?? ''),
  );
  // A count that is abridged, as 1.3K is, is a fault of its row.
  const isPlain = (cell: string): boolean =>
    (looksNumeric(cell) && !/e/i.test(cell)) || /^\d+[.,]\d+ ?[kKMB]$/.test(cell);
  return (
    new Set(codes).size > 1 && codes.length >= CODE_SHARE * cells.length && !others.some(isPlain)
  );
}

/** Labels such as 10 mg, 20 mg and placebo. */
function areLevels(cells: string[]): boolean {
  return hasFewValues(cells) && cells.some((cell) => !/\d/.test(cell) && !FAULT.test(cell));
}

export function roleOf(records: Records, column: number, reading: Reading): Role {
  const { sample, names, hasHeader, roles, sparse } = records;
  if (sparse && column >= sparse.first) return 'feature';
  const given = roles?.get(column);
  if (given) return given === 'declared text' && !holdsNumbers(sample, column) ? 'text' : given;
  // pandas and R write their row index as a first column with no name.
  const isIndex = column === 0 && hasHeader && names[0] === '' && names.length > 1;
  if (isIndex) return 'an index or label';
  if (sample.length >= SURE_ROWS && isEmpty(sample, column)) return 'empty';
  if (vectorLength(records, column) > 0) return 'feature';
  const cells = filledCells(sample, column);
  const measured = unitOf(records, column);
  if (measured)
    return (measured.other && reading.isLenient) || areLevels(cells) ? 'text' : 'feature';
  if (!holdsNumbers(sample, column)) {
    const sound = cells.filter((cell) => !FAULT.test(cell));
    if (sound.length === 0) return sample.length < SURE_ROWS ? 'feature' : 'text';
    const areNumbers = sound.some(looksNumeric) && sound.map(withPlainSign).every(looksNumeric);
    return areNumbers ? 'feature' : 'text';
  }
  if (areCodes(cells)) return 'codes';
  const numbers = names[column] ? cells.filter(looksNumeric) : [];
  if (numbers.length === 0) return 'feature';
  if (isCounter(names[column], numbers)) return 'a counter';
  return isTime(names[column], numbers) ? 'a time' : 'feature';
}

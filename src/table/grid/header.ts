// Whether the first row of a table holds names.
import { describe } from '../../core/errors.js';
import { range } from '../../core/vector.js';
import { usedWidth } from './cells.js';
import { holdsNumbers, isData, isText, looksNumeric, roughValue } from '../values/numbers.js';
import { lineError, type Place, type Reading, type TextRecord } from '../records.js';

/** What people call a column of labels. */
const LABEL_NAME =
  /^(unnamed: 0|(.*[_ ])?(id|name|label|class|type)|samples?|target|index|date|time|timestamp|group|category|species|country|region|gene|subject|wavelength|wavenumber)$/i;

function isMonotone(values: number[]): boolean {
  const direction = Math.sign(values[1] - values[0]);
  return values.every((value, i) => i === 0 || (value - values[i - 1]) * direction > 0);
}

function isEvenlySpaced(values: number[]): boolean {
  const step = values[1] - values[0];
  const isStep = (value: number, i: number): boolean =>
    i === 0 || Math.abs(value - values[i - 1] - step) < 0.01 * Math.abs(step);
  return values.length > 2 && values.every(isStep);
}

/** Whether every value of `top` lies far outside the range of all the values below it. */
function liesApart(top: number[], below: number[][]): boolean {
  const values = below.flat().filter(Number.isFinite);
  const low = values.reduce((a, b) => Math.min(a, b), Infinity);
  const high = values.reduce((a, b) => Math.max(a, b), -Infinity);
  const margin = 5 * (high - low);
  return margin > 0 && top.every((value) => value > high + margin || value < low - margin);
}

/**
 * Judges a first row that has numbers above the columns of numbers. Names such as wavelengths,
 * years or pandas' 0, 1, 2 run in order along the row, and are unlike the rows below.
 */
function judgeNumbers(
  { cells }: TextRecord,
  others: readonly TextRecord[],
): 'header' | 'row' | 'unclear' {
  const columns = range(cells.length).filter((column) => looksNumeric(cells[column]));
  const top = columns.map((column) => roughValue(cells[column]));
  const below = others.map((row) => columns.map((column) => roughValue(row.cells[column] ?? '')));
  const hasLabelName = cells.some(
    (cell, column) => LABEL_NAME.test(cell) && others.every((row) => row.cells[column] !== cell),
  );
  if (!isMonotone(top)) return hasLabelName ? 'unclear' : 'row';
  if (hasLabelName) return 'header';
  if (top.length < 2) return 'row';

  const hasDecimals = (cell = ''): boolean => /\d[.,]\d/.test(cell);
  const isWholeAmongDecimals =
    !columns.some((column) => hasDecimals(cells[column])) &&
    columns.every((column) => others.every((row) => hasDecimals(row.cells[column])));
  const isCounting = top.every((value, i) => value === i);
  const isEven = isEvenlySpaced(top) && !below.some(isEvenlySpaced);
  const isApart = others.length > 1 && liesApart(top, below);
  const isYears =
    top.every((value) => Number.isInteger(value) && value >= 1900 && value <= 2100) &&
    below.every((row) => !row.every((value) => value >= 1900 && value <= 2100));
  const hasIndex =
    cells[0] === '' &&
    others.every(({ cells: [cell] }, i) => isText(cell) || cell === String(i) || isCounting);
  const isLongRun =
    others.length > 1 &&
    ((isEven && top.length > 4) || (top.length > 9 && !below.some(isMonotone)));

  if (hasIndex && (isCounting || isEven || isApart || isYears)) return 'header';
  if (isCounting && top.length > 2 && isWholeAmongDecimals) return 'header';
  if (isLongRun || (isEven && (isApart || isYears))) return 'header';
  if (top.length > 2 && (isApart || isYears)) return 'unclear';
  if (others.length > 2 && isWholeAmongDecimals && (isCounting || isEven)) return 'unclear';
  const isAboveDecimals = others.every((row) => row.cells.some(hasDecimals));
  return isCounting && top.length > 2 && isAboveDecimals ? 'unclear' : 'row';
}

export function startsWithHeader(
  [first, ...others]: readonly TextRecord[],
  { nameSetting, onNotice, modelColumns, earlier, badRows }: Reading,
  place: Place,
): boolean {
  const { line, cells } = first;
  const known = earlier?.features ?? modelColumns;
  const names = new Set(cells);
  if (known?.every((name) => names.has(name))) return true;
  if (!cells.some(isData)) return others.length === 0 || cells.some(isText);
  if (others.length === 0) return LABEL_NAME.test(cells[0]);
  // A line of another width heads nothing, and is dealt with as any such row is.
  if (others.every((row) => usedWidth(row.cells) > cells.length)) return false;

  const numeric = range(cells.length).filter(
    (column) =>
      others.some((row) => isData(row.cells[column] ?? '')) && holdsNumbers(others, column),
  );
  const named = numeric.filter((column) => isText(cells[column]));
  const isMostlyNamed = 2 * named.length > numeric.length;
  const verdict = isMostlyNamed ? 'header' : judgeNumbers(first, others);
  if (verdict === 'header') {
    onNotice?.(
      `${place} ${line} is read as the header, though it holds numbers. If it is a row, use ${nameSetting('header', false)}.`,
    );
    return true;
  }
  if (named.length > 0 && badRows !== 'skip') {
    const problem = `, column ${named[0] + 1}: ${describe(cells[named[0]])} is not a number. Correct it or, if this is the header, use ${nameSetting('header', true)}.`;
    throw lineError(line, problem, place);
  }
  if (verdict === 'row') return false;
  const problem = `may be a header of numbers, or a row. Use ${nameSetting('header', true)} or ${nameSetting('header', false)}.`;
  throw lineError(line, problem, place);
}

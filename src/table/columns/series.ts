// The columns that place a row in a log: its time, and the group that it belongs to.
import { describe } from '../../core/errors.js';
import { range } from '../../core/vector.js';
import type { Reading, Records } from '../records.js';
import { filledCells, isNamedAsTime, isUnixTime } from './roles.js';
import {
  isDate,
  isDateAlone,
  isSerial,
  isTimeOfDay,
  isUnix,
  mostly,
  spellingOf,
} from '../values/times.js';

export const GROUP_NAME =
  /^(host|instance|server|node|pod|device|sensor|service|machine|metric|series)([ _-]?(name|id))?$/i;

/** A number is a time only under a name that says so, or as the first column of a table with none. */
function holdsTimes(
  { sample, hasHeader }: Records,
  column: number,
  name: string,
  { dateOrder }: Reading,
): boolean {
  const cells = filledCells(sample, column);
  const isNamed =
    isNamedAsTime(name) || (column === 0 && (!hasHeader || /^(t|column1)$/i.test(name)));
  if (spellingOf(cells, dateOrder)) return isNamed || cells[0].includes(':');
  if (mostly(cells, isUnix))
    return isNamed && mostly(cells, (cell) => isUnixTime(parseFloat(cell)));
  if (!mostly(cells, isSerial))
    return mostly(cells, (cell) => isDate(cell) && (isNamed || !/^\d+$/.test(cell)));
  const rises = cells.every((cell, i) => i === 0 || parseFloat(cell) >= parseFloat(cells[0]));
  return (
    isNamedAsTime(name) &&
    rises &&
    (/date/i.test(name) || cells.some((cell) => /[.,]\d{3}/.test(cell)))
  );
}

/** The column of times, or one of dates and the next with their times of day, or none. */
export function findTimeColumns(
  records: Records,
  names: string[],
  reading: Reading,
  chosen?: number,
): number[] {
  const { sample } = records;
  const candidates = range(records.sparse?.first ?? names.length).filter(
    (column) => chosen === undefined && holdsTimes(records, column, names[column], reading),
  );
  const column =
    chosen ?? candidates.find((index) => isNamedAsTime(names[index])) ?? candidates.at(0);
  if (column === undefined) {
    const named = names.find((name) => /^(time|timestamp|date|datetime)$/i.test(name));
    const [cause, remedy] = named
      ? [
          `${describe(named)} holds no whole dates or Unix times`,
          'Write them as 2025-05-31T14:00:00Z',
        ]
      : ['No column holds times', `Name one with ${reading.nameSetting('time')}`];
    reading.onNotice?.(`${cause}, so daily cycles and gaps are not seen. ${remedy}.`);
    return [];
  }
  const cells = filledCells(sample, column);
  const isSplit =
    column + 1 < names.length &&
    (mostly(cells, isDateAlone) ||
      (cells[0]?.length <= 8 && spellingOf(cells, reading.dateOrder))) &&
    mostly(filledCells(sample, column + 1), isTimeOfDay);
  return isSplit ? [column, column + 1] : [column];
}

/** The one among `kept` that seems to tell several series apart: by its name, or as times repeat but not within it. */
export function likelyGroupColumn(
  { sample }: Records,
  names: string[],
  kept: number[],
  times: number[],
): number | undefined {
  const distinct = (columns: number[]): number =>
    new Set(sample.map(({ cells }) => JSON.stringify(columns.map((column) => cells[column])))).size;
  const timesRepeat = times.length > 0 && 1.5 * distinct(times) < sample.length;
  return kept.find((column) => {
    if (times.includes(column) || distinct([column]) < 2 || 2 * distinct([column]) > sample.length)
      return false;
    return (
      GROUP_NAME.test(names[column]) ||
      (timesRepeat && distinct([column, ...times]) > 0.9 * sample.length)
    );
  });
}

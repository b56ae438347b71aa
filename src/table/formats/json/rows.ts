// Rows that are arrays or objects, to records.
import { InputError } from '../../../core/errors.js';
import {
  NoRowsError,
  inBatches,
  isSound,
  labelRoles,
  lineError,
  type Place,
  type Reading,
  type RecordBatch,
  type Records,
  requireColumnCount,
  rowsPerSample,
  SAMPLE_ROWS,
  sampleOf,
  type SourceRecord,
} from '../../records.js';
import { looksNumeric } from '../../values/numbers.js';
import { isContainer } from './document.js';
import { JsonFields } from './fields.js';

export interface Item {
  readonly line: number;
  readonly value: unknown;
}

export interface Items {
  readonly first: (Item | InputError)[];
  /** Absent if `first` has them all. */
  readonly later?: AsyncIterable<(Item | InputError)[]>;
  readonly place: Place;
  /** The fields that label the rows. */
  readonly indexNames?: string[];
}

export function tabulate(
  { first, later, place, indexNames = [] }: Items,
  reading: Reading,
): Records {
  const { earlier, skips } = reading;
  const judged = first.slice(0, SAMPLE_ROWS).filter(isSound);
  if (judged.length === 0)
    throw first[0] ?? new NoRowsError('The JSON has no rows. Check the file.');

  const [top] = judged;
  const isNamed = isContainer(top.value) && !Array.isArray(top.value);
  const fields = new JsonFields((count) => requireColumnCount(top.line, count, place));
  fields.addRows((isNamed ? judged : [top]).map(({ value }) => value));
  if (isNamed && earlier) for (const name of earlier.kept) fields.addName(name);
  const width = fields.names.length;
  if (width === 0) throw lineError(top.line, 'holds no values. Check the file.', place);

  const topCells = Array.from(fields.flatten(top.line, top.value).cells, String);
  const hasHeaderRow =
    !isNamed && (reading.header ?? (!topCells.some(looksNumeric) && topCells.some(Boolean)));
  const toRecord = (item: Item | InputError): SourceRecord | InputError => {
    if (!isSound(item)) return item;
    const record = fields.flatten(item.line, item.value);
    if (isNamed || (record.count === width && !record.lateFields)) return record;
    const problem = `has ${record.count} values where ${width} are expected. Give every row the same columns.`;
    return lineError(item.line, problem, place);
  };
  const isRow = (item: Item | InputError): boolean => {
    const record = hasHeaderRow ? toRecord(item) : undefined;
    if (!record || !isSound(record)) return true;
    if (topCells.some((name, j) => name !== String(record.cells[j]))) return true;
    if (item !== top) skips.passOver(record.line, 'a repeated header', place);
    return false;
  };
  const body = first.filter(isRow);
  async function* batches(): AsyncGenerator<RecordBatch> {
    yield* inBatches(body, width, toRecord);
    for await (const items of later ?? []) yield* inBatches(items.filter(isRow), width, toRecord);
  }
  const names = isNamed ? fields.names : topCells.map((cell) => (hasHeaderRow ? cell : ''));
  return {
    names,
    hasHeader: isNamed || hasHeaderRow,
    sample: sampleOf(body.slice(0, rowsPerSample(width)).map(toRecord)),
    batches: batches(),
    place,
    roles: labelRoles(indexNames.map((name) => names.indexOf(name))),
    rowCount: later ? undefined : body.length,
  };
}

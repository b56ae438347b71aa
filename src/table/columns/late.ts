// A column of a file may start after the rows on which all are judged.
import { InputError } from '../../core/errors.js';
import { readRecords } from '../formats/index.js';
import { isSound, type Reading, type Records, sampleOf, type SourceRecord } from '../records.js';
import { Skips } from '../skips.js';
import { chunksWithin } from '../source/bytes.js';
import { Source } from '../source/source.js';
import { isEmpty } from './roles.js';

const QUIET = { badRows: 'skip', onNotice: undefined, onUnfinishedLine: undefined } as const;

/** Reads the file once more, as far as each such column's first cell, whose row joins the sample. */
export async function withLateRows(records: Records, reading: Reading): Promise<Records> {
  const { file, columns, modelColumns, earlier, rows: limit = Infinity } = reading;
  const { names, sample, roles, sparse } = records;
  if (!file || (sparse ?? columns ?? modelColumns ?? earlier)) return records;
  let empty = [...names.keys()].filter((j) => names[j] && !roles?.has(j) && isEmpty(sample, j));
  if (empty.length === 0) return records;
  const [again, late] = [{ ...reading, ...QUIET, skips: new Skips(QUIET) }, [] as SourceRecord[]];
  try {
    let seen = 0;
    const source = await Source.open(chunksWithin(file, 0, file.size), again);
    for await (const batch of (await readRecords(source, again)).batches) {
      const rows = batch.slice(0, limit - seen).filter(isSound);
      const found = empty.map((j) => rows.filter(({ cells }) => cells[j] !== '').slice(0, 10));
      late.push(...new Set(found.flat()));
      empty = empty.filter((_, k) => found[k].length === 0);
      if (empty.length === 0 || (seen += batch.length) >= limit) break;
    }
  } catch (error) {
    // The reading itself reports it, when it comes to it.
    if (!(error instanceof InputError)) throw error;
  }
  return { ...records, sample: sample.concat(sampleOf(late)) };
}

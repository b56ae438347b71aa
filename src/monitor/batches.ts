import { readRow, readRowSource } from '../core/input.js';
import { asRow, type Matrix } from '../core/matrix.js';
import { matrixOf } from './rows.js';

const READ_AHEAD = 256;

interface Batch {
  readonly batch: Matrix;
  /** The rows of the whole source, if that is known. */
  readonly total?: number;
}

/** The rows from `start` on, up to one that is bad or of another length: that one waits its turn. */
function readAhead(source: readonly unknown[], start: number): Matrix {
  const rows = [readRow(source[start], undefined, `Row ${start}`)];
  const columns = rows[0].length;
  try {
    for (const row of source.slice(start + 1, start + READ_AHEAD)) rows.push(readRow(row, columns));
  } catch {
    // It is refused as the first row of the next batch.
  }
  return matrixOf(rows, columns);
}

/** Checked copies of what `run` was given: rows at hand in batches, and an iterator's one by one. */
export async function* batchesOf(source: unknown): AsyncGenerator<Batch> {
  const found = readRowSource(source);
  if ('matrix' in found) {
    yield { batch: found.matrix, total: found.matrix.rows };
  } else if (Array.isArray(source)) {
    for (let start = 0; start < source.length;) {
      const batch = readAhead(source, start);
      start += batch.rows;
      yield { batch, total: source.length };
    }
  } else {
    for await (const row of found.iterable) yield { batch: asRow(readRow(row)) };
  }
}

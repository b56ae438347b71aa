import { InputError, NumericalError } from '../../index.js';
import type { TableRow } from '../../table/rows.js';
import type { FeatureScaler } from '../scaler.js';
import type { Table } from '../../table/table.js';
import type { Answerer } from './job.js';

export interface Answers<Result> {
  readonly rows: TableRow[];
  /** Empty for a row that was refused and skipped. */
  readonly results: Result[];
}

/**
 * Answers the rows. Whatever ends that, the results of those that the model has learned are handed
 * out first, so that it can be saved. `prepare` may move `scaler` on, and is undone for the others.
 */
export async function* answerRows<Result>(
  model: Answerer<Result>,
  rows: TableRow[],
  table: Pick<Table, 'skips' | 'place'>,
  prepare: (row: TableRow, index: number) => Float64Array,
  scaler?: FeatureScaler,
): AsyncGenerator<Answers<Result>> {
  while (rows.length > 0) {
    const state = structuredClone(scaler?.state);
    const results: Result[] = [];
    try {
      const answers = 'run' in model ? model.run(rows.map(prepare)) : model.runAsRead(rows);
      for await (const result of answers) results.push(result);
    } catch (error) {
      const [answered, refused] = [rows.slice(0, results.length), rows[results.length]];
      if (scaler && state) scaler.state = state;
      answered.forEach(prepare);
      if (results.length > 0) yield { rows: answered, results };
      if (!(error instanceof NumericalError || error instanceof InputError)) throw error;
      table.skips.badRow(new InputError(`${table.place} ${refused.line}: ${error.message}`));
      yield { rows: [refused], results: [] };
      rows = rows.slice(results.length + 1);
      continue;
    }
    yield { rows, results };
    return;
  }
}

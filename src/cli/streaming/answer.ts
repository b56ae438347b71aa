import { largestMagnitude } from '../../core/vector.js';
import { InputError, NumericalError } from '../../index.js';
import type { TableRow } from '../../table/rows.js';
import type { FeatureScaler } from '../../table/scaler.js';
import type { Table } from '../../table/table.js';
import type { Answerer } from './job.js';

/** Kernel values below this are far from any overflow. */
const SAFE_MAGNITUDE = 1e100;

export interface Answers<Result> {
  readonly rows: TableRow[];
  /** Empty for a row that was refused and skipped. */
  readonly results: Result[];
}

/** The model has learned rows whose results were lost, so it must not be saved. */
export class LostResultsError extends NumericalError {}

/** Whether the model might refuse a row in mid-batch, when it has learned those before it. */
function mayRefuse({ kernel }: Answerer<unknown>, rows: Float64Array[]): boolean {
  const {
    type,
    degree = 3,
    coef0 = 1,
  } = (kernel ?? {}) as { type?: string; degree?: number; coef0?: number };
  if (type === 'sigmoid' || (type === 'polynomial' && coef0 < 0)) return true;
  const bound = SAFE_MAGNITUDE ** (type === 'polynomial' ? 0.5 / degree : 0.5);
  return rows.some((row) => !(largestMagnitude(row) < bound));
}

/**
 * Answers the rows in one call or, if the model refuses one of them, one at a time. `prepare` may
 * move `scaler` on, and is undone for rows that were not learned.
 */
export async function* answerRows<Result>(
  model: Answerer<Result>,
  rows: TableRow[],
  table: Pick<Table, 'skips' | 'place'>,
  prepare: (row: TableRow, index: number) => Float64Array,
  scaler?: FeatureScaler,
): AsyncGenerator<Answers<Result>> {
  const before = { trials: model.trials, state: structuredClone(scaler?.state) };
  const values = rows.map(prepare);
  let failure: unknown;
  if (rows.length === 1 || !mayRefuse(model, values)) {
    const results = await model.stepMany(values).catch((error: unknown) => void (failure = error));
    if (results) {
      yield { rows, results };
      return;
    }
  }
  if (model.trials !== before.trials) {
    const { line } = rows[Math.min(model.trials - before.trials, rows.length - 1)];
    throw new LostResultsError(`${table.place} ${line}: ${(failure as Error).message}`);
  }
  if (scaler && before.state) scaler.state = before.state;
  const isRowsFault = failure instanceof NumericalError || failure instanceof InputError;
  if (failure && !isRowsFault) throw failure;
  if (rows.length > 1) {
    for (const row of rows) yield* answerRows(model, [row], table, prepare, scaler);
    return;
  }
  table.skips.badRow(
    new InputError(`${table.place} ${rows[0].line}: ${(failure as Error).message}`),
  );
  yield { rows, results: [] };
}

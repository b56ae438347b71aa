// A uniform sample misses a small cluster that lies far away. As in randomly pivoted Cholesky (Chen,
// Epperly, Tropp and Webber, 2022), rows are drawn by their distance from the sample's span.
import type { Engine } from '../../backend/engine.js';
import type { RowKernel } from '../../core/kernel.js';
import { Matrix, stackRows, transpose } from '../../core/matrix.js';
import { type AnyRows, pickAny, stackAny } from '../../core/sparse.js';
import { pickFrom } from '../../core/table.js';
import type { Task } from '../../core/task.js';
import { dot, range } from '../../core/vector.js';
import { multiply } from '../../linalg/dense.js';
import { greedyPivots } from '../../linalg/pivoting.js';
import { coordinatesOf, type KernelProjection, projectionErrors } from '../kernel/projection.js';
import { standardize } from '../scaling.js';
import type { Queries } from '../tiles.js';
import { drawByChance, type Weighted } from './weights.js';

/** So many draws show a direction that has about 1% of the variance outside the span. */
const CANDIDATES = 256;
/**
 * A direction calls for new rows if it would be a component. So does one with the share `missed` of the
 * last eigenvalue, if it holds the share `lumped` of all that is outside: the mark of a cluster, for
 * on the digits, photo patches and embeddings none holds over 2%. Rows that add `useful` come along.
 */
const GAINS = { missed: 0.03, lumped: 0.1, useful: 0.005 };

export interface Shortfall {
  /** The sample's own axes. */
  readonly basis: KernelProjection<RowKernel>;
  /** Each row's squared distance from their span, and the size of its rounding. */
  readonly residuals: Float64Array;
  readonly rounding: number;
  /** The least of the eigenvalues asked for. */
  readonly lastValue: number;
}

/** The products of the candidates' parts outside the span of the basis. */
async function residualGram(
  engine: Engine,
  basis: KernelProjection<RowKernel>,
  candidates: AnyRows,
  task: Task,
): Promise<Matrix> {
  const count = candidates.rows;
  const inside = multiply(await coordinatesOf(engine, basis, candidates, task), basis.coefficients);
  const coefficients = new Matrix(count, inside.columns + count);
  for (let i = 0; i < count; i++) {
    coefficients.row(i).set(inside.row(i).map((value, j) => -value - basis.meanWeights[j]));
    coefficients.row(i)[inside.columns + i] = 1;
  }
  const rows = stackAny([basis.rows as AnyRows, candidates]);
  const offsets = new Float64Array(count);
  const outside = { ...basis, rows, coefficients, offsets, frame: undefined };
  const products = transpose(await coordinatesOf(engine, outside, candidates, task));
  // Each row still holds its product with the centre, which the known diagonal gives away.
  const squares = await projectionErrors(engine, basis, { rows: candidates }, task);
  for (let i = 0; i < count; i++) {
    const [row, excess] = [products.row(i), products.row(i)[i] - squares[i]];
    row.forEach((value, j) => (row[j] = value - excess));
  }
  return products;
}

/** At most `most` rows that reach what the sample has missed, if that could change a component. */
export async function findMissedRows(
  { host }: Engine,
  { rows, weights, scaling }: Queries & Weighted,
  { basis, residuals, rounding, lastValue }: Shortfall,
  { most, seed }: { most: number; seed: number },
  task: Task,
): Promise<AnyRows | undefined> {
  const chances = residuals.map((residual) => (residual > rounding ? residual : 0));
  const outside = dot(chances, weights ?? chances.map(() => 1));
  const missed = Math.min(lastValue, Math.max(GAINS.missed * lastValue, GAINS.lumped * outside));
  if (outside <= missed) return undefined;
  const share = outside / CANDIDATES;
  const drawn = drawByChance(
    chances.map((chance) => chance / share),
    seed,
    weights,
  );
  const picked = await pickFrom(rows, drawn);
  const candidates = picked instanceof Matrix ? standardize(picked, scaling) : picked;
  const gram = await residualGram(host, basis, candidates, task);

  // Each candidate stands for an equal share of the variance outside, along its own direction.
  const targets = new Matrix(gram.rows, gram.rows);
  drawn.forEach((index, i) =>
    targets.row(i).set(gram.row(i).map((product) => product * Math.sqrt(share / chances[index]))),
  );
  const chosen: number[] = [];
  for (const { candidate, gain } of greedyPivots({
    rows: transpose(stackRows(gram, targets)),
    firstTarget: gram.rows,
    ownColumns: range(gram.rows),
    floor: rounding,
    mostGain: () => 2 * outside,
  })) {
    // One share is the candidate's own, which says nothing of other rows.
    const isMissed = gain - share > missed;
    if (!(chosen.length === 0 ? isMissed : gain > GAINS.useful * lastValue)) break;
    if (chosen.push(candidate) >= most) break;
  }
  return chosen.length > 0 ? pickAny(candidates, chosen) : undefined;
}

// Chooses the rows, of many, whose span in feature space holds the most of some target vectors.
import type { Engine } from '../../backend/engine.js';
import type { RowKernel } from '../../core/kernel.js';
import { fromRows, Matrix, pickRows, resize, stackRows, transpose } from '../../core/matrix.js';
import { uniformAt } from '../../core/random.js';
import { type AnyRows, pickAny } from '../../core/sparse.js';
import type { Task } from '../../core/task.js';
import {
  addScaled,
  descendingOrder,
  dot,
  indexOfLargest,
  largestMagnitude,
  range,
  sum,
} from '../../core/vector.js';
import { Cholesky } from '../../linalg/cholesky.js';
import { copyIn, copyOut, dotRows, multiply } from '../../linalg/dense.js';
import { withScratch } from '../../linalg/heap.js';
import { greedyPivots, type Pivot } from '../../linalg/pivoting.js';
import { weighKernel } from '../kernel/projection.js';

/** Each round draws so many candidates by their worth, and takes the best half. */
const CANDIDATES = 64;
/** Of the largest squared length: nearer to the span than this, a row would mostly add rounding. */
const FLOOR = { steps: 100, least: 1e-11 };

export interface Space {
  readonly kernel: RowKernel;
  readonly center: boolean;
  readonly rows: AnyRows;
}

export interface Span {
  /** The positions of the rows chosen. With centring the first is the anchor. */
  readonly chosen: number[];
  /** Each target's coordinates in an orthonormal basis of the span. */
  readonly coordinates: Matrix;
  /** Each target's whole squared length. */
  readonly squares: Float64Array;
  /** From coordinates to combinations of the chosen rows. */
  readonly toCoefficients: (coordinates: Matrix) => Matrix;
}

/**
 * Products in feature space. With centring, every vector is taken less one row, the anchor. Its
 * coefficients then sum to 0, so that no shift of a frame changes a product.
 */
class Features {
  constructor(
    private readonly engine: Engine,
    private readonly space: Space,
    private readonly anchor: number | undefined,
    private readonly task: Task,
  ) {}

  /** Of each combination of `held` with every row. */
  async productsOf(held: AnyRows, weights: Matrix, selfValues?: Float64Array): Promise<Matrix> {
    const { engine, space, anchor, task } = this;
    const target = new Matrix(space.rows.rows, weights.rows);
    const weighing = { weights, offsets: new Float64Array(weights.rows) };
    await weighKernel(
      engine,
      { ...space, rows: held },
      space,
      weighing,
      { target, selfValues },
      task,
    );
    const ofAnchor = anchor === undefined ? undefined : target.row(anchor).slice();
    for (const row of ofAnchor ? target : []) addScaled(row, ofAnchor!, -1);
    return transpose(target);
  }

  /** Of the rows at some positions with every row. */
  columnsAt(positions: number[]): Promise<Matrix> {
    const held = this.anchor === undefined ? positions : [...positions, this.anchor];
    const weights = new Matrix(positions.length, held.length);
    positions.forEach((_, i) => (weights.row(i).fill(-1, positions.length)[i] = 1));
    return this.productsOf(pickAny(this.space.rows, held), weights);
  }

  /** Each row's squared length. */
  async squares(): Promise<Float64Array> {
    const { space, anchor = 0, engine, task } = this;
    const [target, selves] = [new Matrix(space.rows.rows, 1), new Float64Array(space.rows.rows)];
    const weighing = { weights: new Matrix(1, selves.length), offsets: new Float64Array(1) };
    weighing.weights.data[anchor] = 1;
    await weighKernel(engine, space, space, weighing, { target, selfValues: selves }, task);
    if (this.anchor === undefined) return selves;
    return selves.map((self, i) => self - 2 * target.data[i] + selves[anchor]);
  }
}

/** The row that lies nearest to the combination `mean`, so that differences from it are small. */
export async function centralRow(
  engine: Engine,
  space: Space,
  mean: Matrix,
  task: Task,
): Promise<number> {
  const selves = new Float64Array(space.rows.rows);
  const features = new Features(engine, space, undefined, task);
  const { data } = await features.productsOf(space.rows, mean, selves);
  return indexOfLargest(selves.map((self, i) => 2 * data[i] - self));
}

/** Coordinates in the basis of a Cholesky factor, as coefficients of its rows after an anchor's. */
function solveFor(lower: Matrix, coordinates: Matrix, hasAnchor: boolean): Matrix {
  const solved = new Matrix(coordinates.rows, lower.rows + Number(hasAnchor));
  if (lower.rows === 0) return solved;
  const factor = new Cholesky(lower.rows);
  try {
    for (let i = 0; i < lower.rows; i++) factor.append(lower.row(i).subarray(0, i + 1));
    const found = withScratch((scratch) => {
      const rows = copyIn(scratch, coordinates);
      factor.toCoefficients(rows);
      return copyOut(rows);
    });
    for (let i = 0; i < found.rows; i++)
      solved
        .row(i)
        .fill(-sum(found.row(i)))
        .set(found.row(i), Number(hasAnchor));
    return solved;
  } finally {
    factor.dispose();
  }
}

/** `targets` are combinations of the rows. With an `anchor`, the coefficients of each must sum to 0. */
export async function spanTargets(
  engine: Engine,
  space: Space,
  { targets, anchor, budget }: { targets: Matrix; anchor?: number; budget: number },
  task: Task,
): Promise<Span> {
  const [features, size] = [new Features(engine, space, anchor, task.silent()), space.rows.rows];
  const products = await features.productsOf(space.rows, targets);
  const squares = Float64Array.from(range(targets.rows), (i) =>
    dot(products.row(i), targets.row(i)),
  );
  // Of each row's part outside the span so far: its squared length, and its products with the targets.
  const [distances, outside] = [await features.squares(), transpose(products)];
  const share = Math.max(FLOOR.least, FLOOR.steps * engine.epsilon);
  const [floor, total] = [share * largestMagnitude(distances), sum(squares)];
  const most = budget - Number(anchor !== undefined);
  const pivots: number[] = [];
  // For each round: every row's coordinates along the new unit vectors, and the targets'.
  const [blocks, found]: Matrix[][] = [[], []];
  let remaining = total;

  for (let round = 0; pivots.length < most; round++) {
    await task.checkpoint({ stage: 'solve', done: pivots.length, total: Math.min(most, size) });
    const priorities = distances.map((distance, i) =>
      distance > floor
        ? dot(outside.row(i), outside.row(i)) / distance / -Math.log(uniformAt(round, i))
        : 0,
    );
    const ownColumns = descendingOrder(priorities)
      .slice(0, CANDIDATES)
      .filter((i) => priorities[i] > 0);
    if (ownColumns.length === 0 || remaining <= Number.EPSILON * total) break;
    const columns = await features.columnsAt(ownColumns);
    for (const block of blocks)
      addScaled(columns.data, dotRows(pickRows(block, ownColumns), block).data, -1);
    const rows = resize(columns, columns.rows, size + targets.rows);
    ownColumns.forEach((position, i) => rows.row(i).set(outside.row(position), size));

    const taken: Pivot[] = [];
    const mostGain = (): number => 1.01 * remaining + Math.sqrt(share) * total;
    for (const pivot of greedyPivots({ rows, firstTarget: size, ownColumns, floor, mostGain })) {
      remaining -= pivot.gain;
      pivots.push(ownColumns[pivot.candidate]);
      if (taken.push(pivot) >= CANDIDATES / 2 || pivots.length === most) break;
    }
    if (taken.length === 0) break;
    const ofRows = transpose(fromRows(taken.map(({ products }) => products.subarray(0, size))));
    const ofTargets = fromRows(taken.map(({ products }) => products.subarray(size)));
    addScaled(outside.data, multiply(ofRows, ofTargets).data, -1);
    for (let i = 0; i < size; i++) distances[i] -= dot(ofRows.row(i), ofRows.row(i));
    for (const position of pivots) distances[position] = 0;
    blocks.push(ofRows);
    found.push(ofTargets);
  }

  const lower = transpose(
    stackRows(
      new Matrix(0, pivots.length),
      ...blocks.map((block) => transpose(pickRows(block, pivots))),
    ),
  );
  return {
    chosen: anchor === undefined ? pivots : [anchor, ...pivots],
    coordinates: transpose(stackRows(new Matrix(0, targets.rows), ...found)),
    squares,
    toCoefficients: (coordinates) => solveFor(lower, coordinates, anchor !== undefined),
  };
}

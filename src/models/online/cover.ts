// A dictionary that keeps the edges of the past, where the learner's keeps its weight.
import type { Engine, Points } from '../../backend/engine.js';
import { DOT_PRODUCT, type Formula } from '../../core/formula.js';
import { rowDistance } from '../../core/kernel.js';
import { asRow } from '../../core/matrix.js';
import { allocate, recycle } from '../../core/recycling.js';
import type { Resident } from '../../core/resident.js';
import { dot } from '../../core/vector.js';
import { Cholesky } from '../../linalg/cholesky.js';
import { Block, kernels } from '../../linalg/heap.js';

const SQUARED_DISTANCE: Formula = { ...DOT_PRODUCT, measure: 'squared' };
/** Keeps the factor's condition below budget/RIDGE, however close the rows lie. */
const RIDGE = 1e-3;
/** A row that is less novel than this adds nothing to the span. */
const LEAST_NOVELTY = 0.01;

function least(values: ArrayLike<number>): number {
  let lowest = Infinity;
  for (let i = 0; i < values.length; i++) if (values[i] < lowest) lowest = values[i];
  return lowest;
}

export interface Projection {
  readonly novelty: number;
  /** Whether the row would be admitted now. */
  readonly isWanted: boolean;
}

/**
 * At most `budget` rows that cover all it was shown, under an rbf kernel. A row's novelty is
 * √(−log p / 2γ), where p is the squared length of its projection on their span in feature space.
 * That is its distance from a lone row, and less among several, which fill in what lies between.
 */
export class Cover implements Resident {
  /** All else is computed from these, in their order, so they are all that need be saved. */
  readonly rows: Float64Array[] = [];
  /** Each row's squared distance from the nearest before it. */
  private readonly spacings: number[] = [];
  private readonly factor: Cholesky;
  private readonly work: Block;
  /** The engine's copy, of which the first `current` rows are up to date. */
  private resident?: { engine: Engine; points: Points; current: number };

  constructor(
    private readonly budget: number,
    private readonly gamma: number,
  ) {
    this.factor = new Cholesky(budget);
    this.work = Block.lasting(budget);
  }

  async project(row: Float64Array, engine: Engine): Promise<Projection> {
    const { rows } = this;
    if (rows.length === 0) return { novelty: 1, isWanted: true };
    if (this.resident?.engine !== engine) {
      const points = engine.createPoints(SQUARED_DISTANCE, this.budget, row.length);
      this.resident?.points.dispose();
      this.resident = { engine, points, current: 0 };
    }
    const { resident } = this;
    for (; resident.current < rows.length; resident.current++) {
      resident.points.write(resident.current, asRow(rows[resident.current]));
    }
    return this.projectionAt((await resident.points.evaluate(asRow(row), rows.length)).data);
  }

  /** Takes the row if it is wanted. Once the budget is full, one of the closest pair gives way. */
  admit(row: Float64Array): void {
    const { rows, spacings } = this;
    if (rows.length > 0 && !this.projectionAt(this.distancesTo(row)).isWanted) return;
    if (rows.length < this.budget) return this.append(row);
    const leaving = spacings.indexOf(least(spacings));
    this.replace([...rows.slice(leaving + 1), row], leaving);
  }

  /** Puts these rows in the place of all from `start` on. */
  replace(rows: readonly Float64Array[], start = 0): void {
    this.rows.length = this.spacings.length = start;
    this.factor.truncate(start);
    if (this.resident) this.resident.current = Math.min(this.resident.current, start);
    for (const row of rows) this.append(row);
  }

  dispose(): void {
    this.factor.dispose();
    this.work.dispose();
    this.resident?.points.dispose();
  }

  private append(row: Float64Array): void {
    const distances = this.distancesTo(row);
    const { length } = distances;
    this.spacings.push(least(distances));
    const height = Math.sqrt(1 + RIDGE - this.solve(distances, 0));
    const coordinates = this.work.view(0, length + 1);
    coordinates[length] = height;
    this.factor.append(coordinates);
    this.rows.push(row);
  }

  private distancesTo(row: Float64Array): Float64Array {
    const distances = allocate(this.rows.length);
    for (let i = 0; i < distances.length; i++) distances[i] = rowDistance(row, this.rows[i], false);
    return distances;
  }

  private projectionAt(distances: Float64Array): Projection {
    // With the largest kernel value factored out, p cannot underflow far from the rows.
    const nearest = least(distances);
    const squared = nearest - Math.log(this.solve(distances, nearest)) / (2 * this.gamma);
    const novelty = Math.sqrt(Math.max(0, squared));
    const isFull = this.rows.length === this.budget;
    return { novelty, isWanted: isFull ? nearest > least(this.spacings) : novelty > LEAST_NOVELTY };
  }

  /** Uses up the squared distances, leaves the projection in `work`, and gives its squared length. */
  private solve(distances: Float64Array, shift: number): number {
    const { work, gamma } = this;
    const values = work.view(0, distances.length);
    for (let i = 0; i < values.length; i++) values[i] = distances[i] - shift;
    recycle(distances);
    kernels().decay(work.address(), values.length, gamma, 0, 1);
    this.factor.toCoordinatesAlone(work.address());
    return dot(values, values);
  }
}

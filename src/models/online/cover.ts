// A dictionary that keeps the edges of the past, where the learner's keeps its weight.
import type { Engine } from '../../backend/engine.js';
import { DOT_PRODUCT, type Formula } from '../../core/formula.js';
import { asRow, Matrix, sliceRows } from '../../core/matrix.js';
import type { Resident } from '../../core/resident.js';
import { Cholesky } from '../../linalg/cholesky.js';
import { Block, kernels, OWN_WORKSPACE } from '../../linalg/heap.js';
import { ResidentPoints } from './resident-points.js';

const SQUARED_DISTANCE: Formula = { ...DOT_PRODUCT, measure: 'squared' };
/** Keeps the factor's condition below budget/RIDGE, however close the rows lie. */
const RIDGE = 1e-3;
/** A row that is less novel than this adds nothing to the span. */
const LEAST_NOVELTY = 0.01;

export interface Projection {
  readonly novelty: number;
  /** The position of the nearest row held. */
  readonly nearest: number;
  /** Whether the row would be admitted now. */
  readonly isWanted: boolean;
}

interface Store {
  readonly factor: Cholesky;
  /** The rows held, and room for one that is being judged. */
  readonly block: Block;
  /** Squared distances from the rows held, which `solve` turns into coordinates. */
  readonly work: Block;
}

/**
 * At most `budget` rows that cover all it was shown, under an rbf kernel. A row's novelty is
 * √(−log p / 2γ), where p is the squared length of its projection on their span in feature space.
 * That is its distance from a lone row, and less among several, which fill in what lies between.
 */
export class Cover implements Resident {
  /** Each row's squared distance from the nearest before it. */
  private readonly spacings: number[] = [];
  private store?: Store;
  /** A device's copy, of which the first `current` rows are up to date. */
  private resident?: { points: ResidentPoints; current: number };

  constructor(
    readonly budget: number,
    readonly columns: number,
    private readonly gamma: number,
  ) {}

  /** A view, good until the next allocation. All else follows from these rows in their order. */
  get rows(): Matrix {
    const size = this.spacings.length;
    return new Matrix(size, this.columns, this.store?.block.view(0, size * this.columns));
  }

  /** The squared distances of a row from those held, as a device computes them. */
  async measureOn(engine: Engine, row: Float64Array): Promise<Float64Array | undefined> {
    const size = this.spacings.length;
    if (size === 0) return undefined;
    if (this.resident?.points.engine !== engine) {
      const points = new ResidentPoints(engine, SQUARED_DISTANCE, this.budget, this.columns);
      this.resident?.points.dispose();
      this.resident = { points, current: 0 };
    }
    const { points, current } = this.resident;
    if (current < size) points.write(current, sliceRows(this.rows, current));
    this.resident.current = size;
    return (await points.evaluate(asRow(row), size)).data;
  }

  project(row: Float64Array, distances?: Float64Array): Projection {
    const size = this.spacings.length;
    if (size === 0) return { novelty: 1, nearest: 0, isWanted: true };
    this.heap.block.write(row, size * this.columns);
    if (distances) this.heap.work.write(distances);
    else this.measureNext();
    const nearest = this.nearest();
    // With the largest kernel value factored out, p cannot underflow far from the rows.
    const least = this.heap.work.at(nearest);
    const novelty = Math.sqrt(Math.max(0, least - Math.log(this.solve(least)) / (2 * this.gamma)));
    const isWanted =
      size < this.budget
        ? novelty > LEAST_NOVELTY
        : this.spacings.some((spacing) => spacing < least);
    return { novelty, nearest, isWanted };
  }

  /** Takes the row if it is wanted. Once the budget is full, one of the closest pair gives way. */
  admit(row: Float64Array): void {
    const { spacings, columns, budget } = this;
    if (!this.project(row).isWanted) return;
    const size = this.spacings.length;
    this.heap.block.write(row, size * columns);
    if (size < budget) return this.refactor(size, size + 1);
    const leaving = spacings.indexOf(Math.min(...spacings));
    this.heap.block.view().copyWithin(leaving * columns, (leaving + 1) * columns);
    this.refactor(leaving, size);
  }

  /** Puts these rows in the place of all. They may be views of those held, in the same order. */
  replace(rows: readonly Float64Array[]): void {
    rows.forEach((row, i) => this.heap.block.write(row, i * this.columns));
    if (this.store) this.refactor(0, rows.length);
  }

  dispose(): void {
    const { factor, block, work } = this.store ?? {};
    for (const part of [factor, block, work, this.resident?.points]) part?.dispose();
  }

  /** Made for the first row, so that a cover that never gets one costs nothing. */
  private get heap(): Store {
    const { budget, columns } = this;
    return (this.store ??= {
      factor: new Cholesky(budget),
      block: Block.lasting((budget + 1) * columns),
      work: Block.lasting(budget),
    });
  }

  /** Takes in the rows of the block from `start` up to `end`, in the place of all from `start` on. */
  private refactor(start: number, end: number): void {
    const [{ spacings, resident }, { factor, work }] = [this, this.heap];
    factor.truncate((spacings.length = start));
    if (resident) resident.current = Math.min(resident.current, start);
    for (let size = start; size < end; size++) {
      this.measureNext();
      spacings.push(size > 0 ? work.at(this.nearest()) : Infinity);
      const height = Math.sqrt(1 + RIDGE - this.solve(0));
      const coordinates = work.view(0, size + 1);
      coordinates[size] = height;
      factor.append(coordinates);
    }
  }

  /** Measures the row that stands after those held. */
  private measureNext(): void {
    const [{ columns }, { block, factor }] = [this, this.heap];
    const next = block.address(factor.size * columns);
    kernels().squaredDistances(
      this.heap.work.address(),
      next,
      block.address(),
      factor.size,
      columns,
    );
  }

  private nearest(): number {
    const distances = this.heap.work.view(0, this.heap.factor.size);
    let nearest = 0;
    for (let i = 1; i < distances.length; i++) if (distances[i] < distances[nearest]) nearest = i;
    return nearest;
  }

  /** Gives the squared length of the projection, with `shift` taken off every squared distance. */
  private solve(shift: number): number {
    const { work, factor } = this.heap;
    const values = work.view(0, factor.size);
    for (let i = 0; i < values.length; i++) values[i] -= shift;
    kernels().decay(OWN_WORKSPACE, work.address(), factor.size, this.gamma, 0, 1);
    factor.toCoordinatesAlone(work.address());
    return kernels().dot(work.address(), work.address(), factor.size);
  }
}

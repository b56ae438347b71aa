// Which of a block's rows enter the dictionary, and which rows they replace.
import { copyOf, type Matrix } from '../../../core/matrix.js';
import { allocateCopy, recycle } from '../../../core/recycling.js';
import { range, scale } from '../../../core/vector.js';
import { copyIn } from '../../../linalg/dense.js';
import { type Block, type Scratch, withScratch } from '../../../linalg/heap.js';
import { addOuterProduct, multiplyInto, rowsIn } from '../../../linalg/products.js';
import type { BlockRow } from './block.js';
import { ageOf, MOST_EXCHANGES, priorAge } from './shortlist.js';
import type { BudgetedState } from './state.js';

/** A row of the inverse that has shrunk by more than this factor is mostly rounding. */
const LARGEST_CANCELLATION = 100;

export interface Exchange {
  /** The place among the dictionary's rows after the anchor. */
  readonly position: number;
  readonly row: BlockRow;
  /** That row of the inverse kernel matrix, before and after. */
  readonly leaving: Float64Array;
  readonly entering: Float64Array;
}

export interface RenewalProblem {
  readonly state: BudgetedState;
  readonly rows: readonly BlockRow[];
  readonly ridges: readonly number[];
  /** The true products of the sketch's vectors and the block's rows. */
  readonly gram: Matrix;
  readonly positions: readonly number[];
  /** What `InverseFactor.solve` gave for the rows' kernel values and the positions' unit vectors. */
  readonly solutions: Matrix;
  readonly products: Matrix;
  readonly inverseDiagonal: Float64Array;
}

/** The sketch's vectors and the block's rows, projected onto the dictionary's span as that changes. */
export class Renewal {
  readonly exchanges: Exchange[] = [];
  readonly inverseDiagonal: Float64Array;
  /** The projections' coefficients, and below them the shortlisted rows of the inverse. */
  private readonly coefficients: Block;
  /** The products of the vectors' parts outside the span, of which there are `size`. */
  private readonly outside: Block;
  private readonly size: number;
  private readonly height: number;
  private readonly width: number;
  private readonly firstRow: number;

  constructor(
    private readonly problem: RenewalProblem,
    private readonly scratch: Scratch,
  ) {
    const { state, rows, gram, positions, solutions, products } = problem;
    const { vectors } = state.sketch;
    this.firstRow = vectors.rows;
    this.height = vectors.rows + solutions.rows;
    this.width = vectors.columns;
    this.coefficients = scratch.copy(vectors.data, this.height * this.width);
    this.coefficients.write(solutions.data, vectors.data.length);
    this.size = gram.rows;
    this.outside = scratch.zeros(gram.data.length);
    const outside = this.outside.view();
    rows.forEach((_, i) => {
      const [start, inside] = [(this.firstRow + i) * this.size + this.firstRow, products.row(i)];
      for (let j = 0; j < rows.length; j++) outside[start + j] = gram.data[start + j] - inside[j];
    });
    this.inverseDiagonal = problem.inverseDiagonal.slice();
    positions.forEach((position, i) => {
      this.inverseDiagonal[position] = products.row(rows.length + i)[rows.length + i];
    });
    rows.forEach((_, i) => this.limitLength(i));
  }

  /** Exchanges rows greedily, for as long as the best newcomer is worth more than the least row. */
  exchangeRows(): void {
    const { state, rows, positions } = this.problem;
    const [waiting, spare] = [new Set(range(rows.length)), new Set(range(positions.length))];
    while (this.exchanges.length < MOST_EXCHANGES) {
      const [index, gain] = bestOf(waiting, (i) => this.gainOf(i));
      if (!(gain > 0)) return;
      const [listed, saving] = bestOf(spare, (i) => -this.worthOf(i, index));
      if (!(gain / priorAge(state) > -saving)) return;
      waiting.delete(index);
      spare.delete(listed);
      const position = positions[listed];
      const leaving = this.evict(listed);
      const entering = this.admit(index, position);
      this.exchanges.push({ position, row: rows[index], leaving, entering });
    }
  }

  /** The products of the projections. */
  projectedGram(): Matrix {
    const gram = copyOf(this.problem.gram);
    const [entries, outside] = [gram.data, this.outside.view()];
    for (let i = 0; i < entries.length; i++) entries[i] -= outside[i];
    return gram;
  }

  /** Combinations of the projections. */
  combine(weights: Matrix): Matrix {
    const { scratch, coefficients, width } = this;
    const out = scratch.take(weights.rows * width);
    const projections = rowsIn(coefficients, weights.columns, width);
    multiplyInto(rowsIn(out, weights.rows, width), copyIn(scratch, weights), projections);
    return out.toMatrix(weights.rows, width);
  }

  /** Under a kernel that is slightly indefinite, a projection can be longer than its row. */
  private limitLength(index: number): void {
    const { size, width } = this;
    const { gram, rows, ridges } = this.problem;
    const i = this.firstRow + index;
    const outside = this.outside.view();
    const allowed = Math.max(0, rows[index].self) + 100 * ridges[index];
    const inside = rows[index].self - outside[i * size + i];
    if (inside <= 2 * allowed) return;
    const factor = Math.sqrt(allowed / inside);
    const shrink = (at: number): void => {
      outside[at] = gram.data[at] - factor * (gram.data[at] - outside[at]);
    };
    scale(this.coefficients.view(i * width, (i + 1) * width), factor);
    for (let j = 0; j < size; j++) [i * size + j, j * size + i].forEach(shrink);
  }

  private pivotOf(index: number): number {
    const at = (this.firstRow + index) * (this.size + 1);
    return Math.max(0, this.outside.at(at)) + this.problem.ridges[index];
  }

  /** The scatter of the block that the span would gain with this row. */
  private gainOf(index: number): number {
    const pivot = this.pivotOf(index);
    if (pivot <= 10 * this.problem.ridges[index]) return 0;
    const start = (this.firstRow + index) * this.size;
    let gain = 0;
    for (let at = start + this.firstRow, share = 1 / pivot; at < start + this.size; at++) {
      gain += this.outside.at(at) * share * this.outside.at(at);
    }
    return gain;
  }

  /** A shortlisted row's worth, if row `index` of the block were there to stand in for it. */
  private worthOf(listed: number, index: number): number {
    const { state, positions, rows, products } = this.problem;
    const { firstRow, width, size } = this;
    const position = positions[listed];
    const column = this.coefficients.view(position);
    const inverse = column[(size + listed) * width];
    const before = products.row(rows.length + listed)[rows.length + listed];
    if (!(inverse * LARGEST_CANCELLATION > before)) return Infinity;
    let load = (state.trials - 1) * column[(firstRow - 1) * width] ** 2;
    for (let i = 0; i < size; i++) load += column[i * width] * column[i * width];
    const overlap = column[(firstRow + index) * width];
    return load / (inverse + (overlap / this.pivotOf(index)) * overlap) / ageOf(state, position);
  }

  /** Projects everything onto the span of the other rows. Returns the row of the inverse. */
  private evict(listed: number): Float64Array {
    const { width } = this;
    const position = this.problem.positions[listed];
    const start = (this.size + listed) * width;
    const inverse = this.coefficients.read(start, start + width);
    const factor = 1 / Math.sqrt(inverse[position]);
    const column = this.coefficients.view(position);
    const lengths = new Float64Array(this.height).map((_, i) => column[i * width] * factor);
    const axis = scale(allocateCopy(inverse), factor);
    this.addAxis(-1, lengths, axis);
    recycle(axis);
    for (let i = 0, cleared = this.coefficients.view(position); i < this.height; i++)
      cleared[i * width] = 0;
    this.inverseDiagonal[position] = 0;
    return inverse;
  }

  /** Gives everything its part along the row's own new axis. Returns the row of the inverse. */
  private admit(index: number, position: number): Float64Array {
    const { width, size } = this;
    const own = this.firstRow + index;
    const factor = 1 / Math.sqrt(this.pivotOf(index));
    const axis = scale(this.coefficients.read(own * width, (own + 1) * width), -factor);
    axis[position] = factor;
    const lengths = new Float64Array(this.height).map((_, i) =>
      i < size ? this.outside.at(own * size + i) * factor : axis[this.problem.positions[i - size]],
    );
    this.addAxis(1, lengths, axis);
    return scale(axis, factor);
  }

  /** Adds or takes away each vector's part along a unit vector, whose coefficients are `axis`. */
  private addAxis(sign: number, lengths: Float64Array, axis: Float64Array): void {
    const { outside, size, inverseDiagonal, coefficients, height, width } = this;
    withScratch((scratch) => {
      const [u, v] = [scratch.copy(lengths).address(), scratch.copy(axis).address()];
      addOuterProduct(rowsIn(coefficients, height, width), sign, [u, v]);
      addOuterProduct(rowsIn(outside, size, size), -sign, [u, u]);
    });
    for (let j = 0; j < width; j++) {
      inverseDiagonal[j] =
        Math.abs(inverseDiagonal[j] + sign * axis[j] * axis[j]) || Number.MIN_VALUE;
    }
  }
}

function bestOf(
  indices: Set<number>,
  rate: (index: number) => number,
): [index: number, rating: number] {
  let best: [number, number] = [-1, -Infinity];
  for (const index of indices) {
    const rating = rate(index);
    if (rating > best[1]) best = [index, rating];
  }
  return best;
}

import { type Tensor, upload, type Workspace } from '../backend/engine.js';
import { diagonalMatrix, Matrix } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import { dot } from '../core/vector.js';
import { solveOnHost } from '../linalg/eigensolver.js';
import type { Operator } from './operator.js';

/** Orthonormal rows, and the uncentred matrix's product with each. */
export interface Basis<Rows = Matrix> {
  readonly vectors: Rows;
  readonly images: Rows;
}

/** The leading eigenpairs within a space. */
export interface RitzPairs extends Basis<Tensor> {
  /** All of them, from the largest down. */
  readonly values: Float64Array;
  /** Each image's part along the constant vector, if the matrix is centred. */
  readonly constants: Float64Array;
}

/**
 * A basis that grows on the engine, and the matrix projected onto it, which is all that the host
 * sees of it. Centring is keeping clear of the constant vector, which therefore comes first.
 */
export class SearchSpace {
  /** Rows in use. One that turned out to add nothing stays, as zeros. */
  used = 0;
  private readonly first: number;
  private readonly spanned: Tensor;
  private readonly images: Tensor;
  /** The rows that are not zero, each with its image's products with the constant and the rows up to it. */
  private live: { row: number; products: Float64Array }[] = [];
  private measured = 0;

  constructor(
    private readonly workspace: Workspace,
    private readonly operator: Operator,
    readonly capacity: number,
    private readonly task: Task,
  ) {
    const { size } = operator.matrix;
    this.first = operator.centering ? 1 : 0;
    this.spanned = workspace.create(this.first + capacity, size);
    this.images = workspace.create(capacity, size);
    if (this.first)
      workspace.write(this.spanned.slice(0, 1), constantRow(size, operator.centering?.weights));
  }

  /** As of the last `measure`. */
  get dimension(): number {
    return this.live.length;
  }

  /** Takes orthonormal rows, with their images if those are known. */
  async add(vectors: Matrix | Tensor, images?: Matrix | Tensor): Promise<void> {
    if (vectors.rows === 0) return;
    const [own, theirs] = this.take(vectors.rows);
    this.workspace.write(own, vectors);
    if (images) this.workspace.write(theirs, images);
    else await this.operator.matrix.multiply(theirs, own, this.task);
  }

  /** Adds `count` block Lanczos vectors, from `seeds` on. */
  async expand(seeds: Tensor, count: number): Promise<void> {
    const { workspace, first } = this;
    for (let block = seeds, left = count; left > 0; left -= block.rows) {
      const known = first + this.used;
      const [vectors, images] = this.take(Math.min(left, block.rows));
      workspace.write(vectors, block.slice(0, vectors.rows));
      await workspace.orthonormalize(this.spanned.slice(0, first + this.used), known);
      await this.operator.matrix.multiply((block = images), vectors, this.task);
      if (this.task.needsCheckpoint) await this.task.checkpoint();
    }
  }

  /** Brings the new rows of the projected matrix to the host. */
  async measure(temporary: Workspace): Promise<void> {
    const { first, measured, used } = this;
    if (measured === used) return;
    const [dots, squares] = [first + used, 1].map((width) =>
      temporary.create(used - measured, width),
    );
    const spanned = this.spanned.slice(0, first + used);
    await temporary.multiply(dots, this.images.slice(measured, used), spanned, {
      transposed: true,
    });
    temporary.squares(squares, spanned.slice(first + measured));
    const [products, { data: lengths }] = await temporary.read(dots, squares);
    lengths.forEach((length, i) => {
      if (length > 0) this.live.push({ row: measured + i, products: products.row(i) });
    });
    this.measured = used;
  }

  /** The Rayleigh-Ritz step, with the vectors of the `count` largest pairs. */
  async solve(temporary: Workspace, count: number): Promise<RitzPairs> {
    const { live, first, used, dimension } = this;
    const projected = new Matrix(dimension, dimension);
    live.forEach(({ products }, i) => {
      for (let j = 0; j <= i; j++)
        projected.data[i * dimension + j] = products[first + live[j].row];
    });
    const { values, vectors: found } = await solveOnHost(projected, count, this.task.silent());
    const spread = new Matrix(count, used);
    for (let i = 0; i < count; i++) {
      for (let j = 0; j < dimension; j++)
        spread.data[i * used + live[j].row] = found.data[i * dimension + j];
    }
    const weights = upload(temporary, spread);
    const [vectors, images] = [0, 1].map(() => temporary.create(count, this.images.columns));
    await temporary.multiply(vectors, weights, this.spanned.slice(first, first + used));
    await temporary.multiply(images, weights, this.images.slice(0, used));
    const along = Float64Array.from(live, ({ products }) => products[0]);
    return {
      values,
      vectors,
      images,
      constants: Float64Array.from(found, (row) => dot(row, along)),
    };
  }

  /** The centred matrix's product with each of the first `count` vectors, less its value times it. */
  async residuals(temporary: Workspace, pairs: RitzPairs, count: number): Promise<Tensor> {
    const residuals = temporary.create(count, this.images.columns);
    temporary.write(residuals, pairs.images.slice(0, count));
    const negated = (values: Float64Array): Float64Array => values.slice(0, count).map((x) => -x);
    const diagonal = upload(temporary, diagonalMatrix(negated(pairs.values)));
    await temporary.multiply(residuals, diagonal, pairs.vectors.slice(0, count), { adds: true });
    if (!this.first) return residuals;
    const parts = upload(temporary, new Matrix(count, 1, negated(pairs.constants)));
    await temporary.multiply(residuals, parts, this.spanned.slice(0, 1), { adds: true });
    return residuals;
  }

  /** Keeps only these pairs: a thick restart (Wu and Simon, 2000). */
  async restart({ vectors, images }: RitzPairs, temporary: Workspace): Promise<void> {
    this.used = this.measured = 0;
    this.live = [];
    await this.add(vectors, images);
    await this.measure(temporary);
  }

  /** The next rows of the basis, and of its images. */
  private take(count: number): [Tensor, Tensor] {
    const [start, end] = [this.used, (this.used += count)];
    return [
      this.spanned.slice(this.first + start, this.first + end),
      this.images.slice(start, end),
    ];
  }
}

/** The unit vector that centring takes away. */
export function constantRow(size: number, weights?: Float64Array): Matrix {
  const entries = weights?.map((weight) => Math.sqrt(weight / size));
  return new Matrix(1, size, entries ?? new Float64Array(size).fill(size ** -0.5));
}

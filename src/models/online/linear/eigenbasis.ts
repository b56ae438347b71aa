// The eigenvectors of W. Most share the floor, its last eigenvalue, so for wide rows only the others
// are held, in a narrow span: each trial adds one direction to that, and turns the vectors within it.
import { asRow, diagonalMatrix, type Matrix, resize } from '../../../core/matrix.js';
import type { Resident } from '../../../core/resident.js';
import { addScaled, norm, scale } from '../../../core/vector.js';
import { copyIn, multiply, orthonormalRows } from '../../../linalg/dense.js';
import { Block, withScratch } from '../../../linalg/heap.js';
import {
  addCombinations,
  addOuterProduct,
  combineRows,
  dotsInto,
  type HeapRows,
  multiplyInto,
  rowOf,
  rowsIn,
} from '../../../linalg/products.js';
import { damaged } from '../../saving/container.js';
import type { SavedRecord } from '../../saving/record.js';

/** Up to so many columns, a span saves nothing. */
const NARROW_COLUMNS = 96;
/** Trials between two narrowings of the span, and between two repairs of its rounding. */
const SPAN_PERIOD = 24;
const REPAIR_PERIOD = 8 * SPAN_PERIOD;
/** Without a span, trials between the repairs of two vectors. */
const STRAIGHTENING_PERIOD = 4;

export interface Projection {
  /** Along each vector held, then along `outward`, and then zeros. */
  readonly coordinates: Float64Array;
  /** The unit vector along the part outside the span, if there is one. */
  readonly outward?: Float64Array;
}

function identity(size: number): Matrix {
  return diagonalMatrix(new Float64Array(size).fill(1));
}

export class Eigenbasis implements Resident {
  /** The vectors held. All later ones are on the floor. */
  count = 0;
  /** Their coordinates in the span, `width` a row. */
  private turned = new Block(0);
  private width = 0;
  /** Orthonormal rows, with room for `width`. Without it, every vector is held in the rows' own axes. */
  private span?: Block;

  /** `least` is the fewest vectors to hold. */
  constructor(
    private readonly columns: number,
    private readonly least: number,
    saved?: SavedRecord,
  ) {
    const basis = saved?.matrix('basis', undefined, columns);
    const turned = saved?.has('turned') ? saved.matrix('turned', basis!.rows) : undefined;
    const count = basis?.rows ?? Math.min(least, columns);
    const width = turned?.columns ?? columns;
    if (basis && (count > width || width > columns || (!turned && count < columns)))
      throw damaged('its basis has the wrong shape');
    if (columns <= NARROW_COLUMNS || least >= columns) this.hold(basis ?? identity(columns));
    else if (turned) this.hold(turned, basis);
    else this.restart(basis ?? resize(identity(count), count, columns));
  }

  /** A copy of the first `count` vectors, of those that are held. */
  vectors(count: number): Matrix {
    const { span, turned, width, columns } = this;
    const first = turned.toMatrix(Math.min(count, this.count), width);
    return span
      ? multiply(resize(first, first.rows, this.count), span.toMatrix(this.count, columns))
      : first;
  }

  project(vector: Float64Array): Projection {
    const { span, count, width, columns } = this;
    return withScratch((scratch) => {
      const [rest, out] = [copyIn(scratch, asRow(vector)), scratch.zeros(columns)];
      const [along, part] = [scratch.zeros(width), scratch.take(count)];
      let [length, outward] = [norm(vector), undefined as Float64Array | undefined];
      // Gram-Schmidt, a second time where once is not enough (Kahan and Parlett).
      for (let pass = 0; span && pass < 2 && !outward; pass++) {
        dotsInto(part.address(), rest, rowsIn(span, count, columns));
        addCombinations(rest, -1, part.address(), rowsIn(span, count, columns));
        addScaled(along.view(), part.view(), 1);
        const [before, left] = [length, rowOf(rest, 0)];
        length = norm(left);
        if (length > Math.max(before / 2, 1e-145) && count < width)
          outward = scale(left.slice(), 1 / length);
      }
      dotsInto(out.address(), span ? rowsIn(along, 1, width) : rest, this.rowsFrom(0));
      if (outward) out.view()[count] = length;
      return { coordinates: out.read(), outward };
    });
  }

  /** Holds one more vector, from `project`. */
  extend(outward: Float64Array): void {
    this.span!.write(outward, this.count * this.columns);
    this.turned.view()[this.count++ * (this.width + 1)] = 1;
  }

  /** Reflects the last vectors held by I − normal·normalᵀ, and then turns the first by `rotation`. */
  turn(normal: Float64Array, rotation: Matrix): void {
    const { width, turned } = this;
    withScratch((scratch) => {
      const [weights, combined] = [scratch.copy(normal).address(), scratch.take(width).address()];
      const floor = this.rowsFrom(this.count - normal.length);
      combineRows(combined, weights, floor);
      addOuterProduct(floor, -1, [weights, combined]);
      const count = rotation.rows;
      const before = scratch.take(count * width);
      before.write(turned.view(0, count * width));
      const used = (block: Block): HeapRows => ({
        address: block.address(),
        rows: count,
        columns: this.count,
        stride: width,
      });
      multiplyInto(used(turned), copyIn(scratch, rotation), used(before));
    });
  }

  /** Keeps rounding and the span from growing, after trial `index`. Only `needed` vectors are off the floor. */
  tidy(index: number, needed: number): void {
    if (!this.span) {
      if (index % STRAIGHTENING_PERIOD === 0)
        this.straighten((index / STRAIGHTENING_PERIOD) % this.count);
    } else if (index % SPAN_PERIOD === 0) {
      const vectors = this.vectors(Math.max(needed, this.least));
      this.restart(index % REPAIR_PERIOD === 0 ? orthonormalRows(vectors) : vectors);
    }
  }

  toRecord(): object {
    const turned = this.turned.toMatrix(this.count, this.width);
    return this.span
      ? { basis: this.span.toMatrix(this.count, this.columns), turned }
      : { basis: turned };
  }

  dispose(): void {
    this.turned.dispose();
    this.span?.dispose();
  }

  private rowsFrom(first: number): HeapRows {
    return rowsIn(this.turned, this.count - first, this.width, first);
  }

  /** Makes these vectors the span, with room for a period's trials. */
  private restart(vectors: Matrix): void {
    const width = Math.min(this.columns, vectors.rows + SPAN_PERIOD);
    this.hold(resize(identity(vectors.rows), vectors.rows, width), vectors);
  }

  private hold(turned: Matrix, span?: Matrix): void {
    const { rows: count, columns: width } = turned;
    const blocks = [
      Block.lasting(width * width),
      span && Block.lasting(width * this.columns),
    ] as const;
    this.dispose();
    [this.turned, this.span, this.count, this.width] = [...blocks, count, width];
    this.turned.view().fill(0).set(turned.data);
    if (span) this.span!.write(span.data);
  }

  /** Makes one vector orthonormal to the rest again. Done in turn, this keeps rounding from growing. */
  private straighten(index: number): void {
    const { width, turned } = this;
    withScratch((scratch) => {
      const [row, overlaps, excess] = [
        scratch.take(width),
        scratch.take(width),
        scratch.take(width),
      ];
      row.write(turned.view(index * width, (index + 1) * width));
      dotsInto(overlaps.address(), rowsIn(row, 1, width), this.rowsFrom(0));
      overlaps.view()[index] = 0;
      combineRows(excess.address(), overlaps.address(), this.rowsFrom(0));
      addScaled(row.view(), excess.view(), -1);
      turned.write(scale(row.view(), 1 / norm(row.view())), index * width);
    });
  }
}

// The eigenvectors of W. Most share the floor, its last eigenvalue, so for wide rows only the others
// are held, in a narrow span: each trial adds one direction to that, and turns the vectors within it.
import { asRow, diagonalMatrix, type Matrix, resize, stackRows } from '../../../core/matrix.js';
import type { Resident } from '../../../core/resident.js';
import { addScaled, norm, scale } from '../../../core/vector.js';
import {
  copyIn,
  copyOut,
  orthonormalize,
  orthonormalRows,
  productOf,
} from '../../../linalg/dense.js';
import { Block, kernels, type Scratch, withScratch } from '../../../linalg/heap.js';
import {
  addCombinations,
  addOuterProduct,
  combineRows,
  dotsInto,
  type HeapRows,
  multiplyInto,
  rowsIn,
  sliceOf,
  squaredLength,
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
/** The first vectors of the span, which hold most of a row. */
const STRONGEST = 12;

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
    else
      withScratch((scratch) => {
        this.hold(turned, copyIn(scratch, basis ?? resize(identity(count), count, columns)));
      });
  }

  /** A copy of the first `count` vectors, of those that are held. */
  vectors(count: number): Matrix {
    return withScratch((scratch) => copyOut(this.firstVectors(count, scratch)));
  }

  project(vector: Float64Array): Projection {
    const { span, count, width, columns } = this;
    return withScratch((scratch) => {
      const [rest, out] = [copyIn(scratch, asRow(vector)), scratch.zeros(columns)];
      const [along, part] = [scratch.zeros(width), scratch.take(count)];
      let [length, outward] = [norm(vector), undefined as Float64Array | undefined];
      // Gram-Schmidt, a second time where once cancels too much (Kahan and Parlett). That is
      // rare once the strongest directions, which stand first, have been taken out on their own.
      const passes = count > 2 * STRONGEST ? [STRONGEST, count, count] : [count, count];
      for (const rows of span ? passes : []) {
        const basis = rowsIn(span!, rows, columns);
        dotsInto(part.address(), rest, basis);
        addCombinations(rest, -1, part.address(), basis);
        kernels().addScaled(along.address(), part.address(), 1, rows);
        const before = length;
        length = Math.sqrt(squaredLength(rest, 0));
        if (rows < count || !(length > Math.max(before / 2, 1e-145) && count < width)) continue;
        kernels().scale(rest.address, 1 / length, columns);
        outward = copyOut(rest).data;
        break;
      }
      dotsInto(out.address(), span ? rowsIn(along, 1, width) : rest, this.rowsFrom(0));
      if (outward) out.view()[count] = length;
      return { coordinates: out.read(), outward };
    });
  }

  /** Holds these orthogonal vectors in place of all, with as many of the floor as it needs. */
  replace(vectors: Matrix): void {
    const { columns, span } = this;
    const count = Math.max(vectors.rows, span ? this.least : columns);
    withScratch((scratch) => {
      let all = orthonormalize(copyIn(scratch, vectors));
      if (all.rows < count) {
        const spare = resize(identity(count), count, columns);
        all = orthonormalize(copyIn(scratch, stackRows(copyOut(all), spare)));
      }
      if (span) this.hold(undefined, sliceOf(all, 0, count));
      else this.hold(copyOut(all));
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
      kernels().copy(before.address(), turned.address(), count * width);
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
      withScratch((scratch) => {
        const vectors = this.firstVectors(Math.max(needed, this.least), scratch);
        const isRepaired = index % REPAIR_PERIOD === 0;
        this.hold(
          undefined,
          isRepaired ? copyIn(scratch, orthonormalRows(copyOut(vectors))) : vectors,
        );
      });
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

  private firstVectors(count: number, scratch: Scratch): HeapRows {
    const { span, turned, width, columns } = this;
    const first = rowsIn(turned, Math.min(count, this.count), width);
    if (!span) return first;
    const used = { ...first, columns: this.count, stride: width };
    return productOf(scratch, used, rowsIn(span, this.count, columns));
  }

  /** Without `turned`, the vectors are the span's own rows, with room for a period's trials. */
  private hold(turned: Matrix | undefined, span?: HeapRows): void {
    const { columns } = this;
    const { rows: count } = (turned ?? span)!;
    const width = turned?.columns ?? Math.min(columns, count + SPAN_PERIOD);
    const blocks = [Block.lasting(width * width), span && Block.lasting(width * columns)] as const;
    this.dispose();
    [this.turned, this.span, this.count, this.width] = [...blocks, count, width];
    const entries = this.turned.view().fill(0);
    if (turned) entries.set(turned.data);
    else for (let i = 0; i < count; i++) entries[i * (width + 1)] = 1;
    if (span) kernels().copy(this.span!.address(), span.address, count * columns);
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

// The products in feature space of new rows with the dictionary's rows and with the block's.
import { kernelChange } from '../../../core/kernel.js';
import { asRow, fromRows, Matrix } from '../../../core/matrix.js';
import { recycle } from '../../../core/recycling.js';
import type { Resident } from '../../../core/resident.js';
import { range } from '../../../core/vector.js';
import { evaluateOutlier } from '../../kernel/gram-matrix.js';
import { createKernelRows, type KernelRows } from '../../kernel/kernel-rows.js';
import type { Dictionary } from './dictionary.js';
import type { Tile } from './lookahead.js';

/** A row with all of the products that its trial needs, taken about the anchor. */
export interface BlockRow {
  readonly row: Float64Array;
  /** If not, it can be projected, but only a dictionary with a new frame can learn it. */
  readonly fitsFrame: boolean;
  /** Its plain kernel with the anchor, which is 0 without one. */
  readonly rawAnchor: number;
  /** Covers the rounding of its products. */
  readonly ridge: number;
  /** Its products with itself, with the dictionary's rows, and with the block's earlier rows. */
  readonly self: number;
  readonly values: Float64Array;
  readonly withRows: Float64Array;
}

export class BlockProducts implements Resident {
  /** The block's rows. So few values are not worth a trip to a device. */
  private readonly points: KernelRows;

  constructor(
    private readonly dictionary: Dictionary,
    capacity: number,
  ) {
    const { engine, frame } = dictionary;
    this.points = createKernelRows(engine.finer ?? engine, frame, capacity);
  }

  /** The rows of a tile, which come after `earlier`: in turn, or if not `inTurn`, each as the next. */
  async relate(
    { rows, prepared, values }: Tile,
    earlier: readonly BlockRow[],
    inTurn: boolean,
  ): Promise<BlockRow[]> {
    if (inTurn) this.points.write(earlier.length, prepared);
    const count = earlier.length + (inTurn ? rows.rows - 1 : 0);
    const cross =
      count > 0 ? await this.points.evaluate(prepared, count) : new Matrix(rows.rows, 0);
    const anchors = earlier.map(({ rawAnchor }) => rawAnchor);
    const evaluated = range(rows.rows).map((i) => {
      const found = this.complete(
        rows.row(i),
        prepared.row(i),
        values.row(i),
        cross.row(i),
        anchors,
      );
      if (inTurn) anchors.push(found.rawAnchor);
      return found;
    });
    recycle(prepared.data);
    return evaluated;
  }

  /** A row outside the frame, all on the host. */
  async relateOutlier(row: Float64Array, earlier: readonly BlockRow[]): Promise<BlockRow> {
    const { engine, frame, held } = this.dictionary;
    const others = fromRows([...held.rows, ...earlier.map((each) => each.row)]);
    const raw = await evaluateOutlier(engine, frame, others, row);
    const [size, anchors] = [held.rows.rows, earlier.map(({ rawAnchor }) => rawAnchor)];
    const prepared = frame.prepare(asRow(row)).data;
    const found = this.complete(row, prepared, raw.subarray(0, size), raw.subarray(size), anchors);
    const { kernel } = frame;
    if (frame.formula.finish === 'expm1' && typeof kernel !== 'function' && 'gamma' in kernel) {
      // Seen from afar, the others differ from the anchor by less than the values' own rounding.
      const offsets = [...held.anchorValues, ...anchors];
      for (let j = 1; j < raw.length; j++) {
        raw[j] = kernelChange(kernel, row, others.row(0), others.row(j)) - offsets[j];
      }
    }
    return { ...found, fitsFrame: false };
  }

  dispose(): void {
    this.points.dispose();
  }

  /** Takes a row's kernel values, in units, about the anchor. `anchors` are the earlier rows' own. */
  private complete(
    row: Float64Array,
    prepared: Float64Array,
    raw: Float64Array,
    withRows: Float64Array,
    anchors: readonly number[],
  ): BlockRow {
    const { dictionary } = this;
    const { frame, held } = dictionary;
    const { unit } = frame;
    const rawSelf = frame.selfValue(prepared) * unit;
    const rawAnchor = frame.center ? raw[0] * unit : 0;
    const shift = rawAnchor - held.anchorValues[0];
    for (let j = 0; j < anchors.length; j++) withRows[j] = withRows[j] * unit - anchors[j] - shift;
    const self = rawSelf - rawAnchor - shift;
    const [ridge, values] = [dictionary.ridgeOf(self, rawSelf), dictionary.aboutAnchor(raw)];
    return { row, fitsFrame: true, rawAnchor, ridge, self, values, withRows };
  }
}

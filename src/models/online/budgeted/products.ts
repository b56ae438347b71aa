// The products in feature space of new rows with the dictionary's rows and with the block's.
import { withFields } from '../../../core/fields.js';
import { kernelChange } from '../../../core/kernel.js';
import { asRow, fromRows } from '../../../core/matrix.js';
import { recycle } from '../../../core/recycling.js';
import type { Resident } from '../../../core/resident.js';
import { Block, kernels } from '../../../linalg/heap.js';
import { rowOf } from '../../../linalg/products.js';
import { evaluateOutlier } from '../../kernel/gram-matrix.js';
import { createKernelRows, type KernelRows } from '../../kernel/kernel-rows.js';
import type { Dictionary } from './dictionary.js';
import type { Tile } from './lookahead.js';
import type { ProductTable } from './product-table.js';

/** Where a row's products lie. Rows that are evaluated together take the slots from there on. */
export interface Place {
  readonly table: ProductTable;
  readonly slot: number;
}

/** A row with all of the products that its trial needs, taken about the anchor. */
export interface BlockRow extends Place {
  readonly row: Float64Array;
  /** The number of the block's rows before it. */
  readonly position: number;
  /** If not, it can be projected, but only a dictionary with a new frame can learn it. */
  readonly fitsFrame: boolean;
  /** Its plain kernel with the anchor, which is 0 without one. */
  readonly rawAnchor: number;
  /** Covers the rounding of its products. */
  readonly ridge: number;
  /** Its product with itself. */
  readonly self: number;
}

export class BlockProducts implements Resident {
  /** The block's rows. So few values are not worth a trip to a device. */
  private readonly points: KernelRows;
  /** The anchor's plain kernel with the dictionary's rows, and then with the block's. */
  private readonly anchors: Block;

  /** A row's slot in `table` is its position. */
  constructor(
    private readonly dictionary: Dictionary,
    private readonly table: ProductTable,
    capacity: number,
  ) {
    const { frame, held } = dictionary;
    this.points = createKernelRows(frame, capacity);
    this.anchors = Block.lasting(held.rows.rows + capacity);
    this.anchors.write(held.anchorValues);
  }

  /** The rows of a tile, which come after `earlier` rows: in turn, or with a `place` of their own each as the next. */
  relate(tile: Tile, earlier: number, place?: Place): BlockRow[] {
    const { rows, prepared } = tile;
    const { table, slot } = place ?? { table: this.table, slot: earlier };
    if (!place) this.points.write(earlier, prepared);
    const count = earlier + (place ? 0 : rows.rows - 1);
    tile.writeValues(table.withHeld(slot, rows.rows));
    if (count > 0) this.points.evaluate(table.withBlock(slot, rows.rows, count), prepared);
    const related: BlockRow[] = [];
    for (let i = 0; i < rows.rows; i++) {
      const position = place ? earlier : earlier + i;
      related.push(this.complete(rows.row(i), prepared.row(i), table, slot + i, position));
    }
    recycle(prepared.data);
    return related;
  }

  /** A row outside the frame, all on the host. */
  async relateOutlier(
    row: Float64Array,
    earlier: readonly BlockRow[],
    { table, slot }: Place = { table: this.table, slot: earlier.length },
  ): Promise<BlockRow> {
    const { engine, frame, held } = this.dictionary;
    const others = fromRows([...held.rows, ...earlier.map((each) => each.row)]);
    const raw = await evaluateOutlier(engine, frame, others, row);
    const products = rowOf(table.withHeld(slot, 1, earlier.length), 0);
    products.set(raw);
    const found = this.complete(row, frame.prepare(asRow(row)).data, table, slot, earlier.length);
    const { kernel } = frame;
    if (frame.formula.finish === 'expm1' && typeof kernel !== 'function' && 'gamma' in kernel) {
      // Seen from afar, the others differ from the anchor by less than the values' own rounding.
      for (let j = 1; j < raw.length; j++) {
        products[j] = kernelChange(kernel, row, others.row(0), others.row(j)) - this.anchors.at(j);
      }
    }
    return withFields(found, { fitsFrame: false });
  }

  dispose(): void {
    this.points.dispose();
    this.anchors.dispose();
  }

  /** Takes a row's kernel values, in units, about the anchor. */
  private complete(
    row: Float64Array,
    prepared: Float64Array,
    table: ProductTable,
    slot: number,
    position: number,
  ): BlockRow {
    const { dictionary, anchors } = this;
    const { frame } = dictionary;
    const { unit } = frame;
    const held = dictionary.held.rows.rows;
    const rawSelf = frame.selfValue(prepared) * unit;
    const first = table.indexOf(slot) - held;
    const rawAnchor = frame.center ? table.block.at(first) * unit : 0;
    const shift = rawAnchor - anchors.at(0);
    const count = held + position;
    kernels().takeAboutAnchor(table.block.address(first), anchors.address(), count, unit, shift);
    if (table === this.table) anchors.put(count, rawAnchor);
    const self = rawSelf - rawAnchor - shift;
    table.block.put(first + count, self);
    const ridge = dictionary.ridgeOf(self, rawSelf);
    return { row, position, fitsFrame: true, rawAnchor, ridge, self, table, slot };
  }
}

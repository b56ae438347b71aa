// The products in feature space of new rows with the dictionary's rows and with the block's. They stay in
// the WebAssembly memory, where the segments' routines read them.
import { withFields } from '../../../../core/fields.js';
import { asRow, fromRows, type Matrix, sliceRows } from '../../../../core/matrix.js';
import type { Resident } from '../../../../core/resident.js';
import { copyInto } from '../../../../linalg/dense.js';
import { Block, kernels } from '../../../../linalg/heap.js';
import { type HeapRows, rowOf } from '../../../../linalg/products.js';
import { strideFor } from '../../../../linalg/tridiagonal.js';
import { kernelChanges } from '../../../kernel/distant.js';
import { evaluateOutlier } from '../../../kernel/gram-matrix.js';
import { createKernelRows, type KernelRows } from '../../../kernel/kernel-rows.js';
import type { Dictionary } from '../../budgeted/dictionary.js';
import { ResidentPoints } from '../../resident-points.js';

/** Rows that share one readback. */
const DEVICE_ROWS = 256;

/** Each slot has a row's products with the anchor if there is one, the dictionary's other rows, the block's earlier ones, and itself. */
export class ProductTable implements Resident {
  private readonly block: Block;
  private readonly stride: number;
  private readonly held: number;
  private readonly size: number;
  private readonly sketchedAt: number;

  /** `followed` is the number of the sketch's directions that the block began with. */
  constructor(
    { held, size }: Dictionary,
    slots: number,
    blockRows: number,
    private readonly followed: number,
  ) {
    [this.held, this.size] = [held.rows.rows, size];
    this.stride = strideFor(this.held + blockRows);
    this.sketchedAt = slots * this.stride;
    this.block = Block.lasting(this.sketchedAt + slots * (followed + 1));
  }

  /** With all of the dictionary's rows, and then with `earlier` of the block's. */
  withHeld(slot: number, rows = 1, earlier = 0): Required<HeapRows> {
    return this.rowsAt(slot * this.stride, rows, this.held + earlier);
  }

  /** With the dictionary's rows after the anchor. */
  withDictionary(slot: number, rows: number): Required<HeapRows> {
    return this.rowsAt(slot * this.stride + this.held - this.size, rows, this.size);
  }

  withBlock(slot: number, rows: number, earlier: number): Required<HeapRows> {
    return this.rowsAt(slot * this.stride + this.held, rows, earlier);
  }

  /** Once a row has been projected: its coordinates along those directions, and its squared distance from them. */
  sketched(slot: number, rows: number): Required<HeapRows> {
    const columns = this.followed + 1;
    return this.rowsAt(this.sketchedAt + slot * columns, rows, columns, columns);
  }

  dispose(): void {
    this.block.dispose();
  }

  private rowsAt(
    index: number,
    rows: number,
    columns: number,
    stride = this.stride,
  ): Required<HeapRows> {
    return { address: this.block.address(index), rows, columns, stride };
  }
}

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
  /** The dictionary's rows, and the block's. So few values of those are not worth a trip to a device. */
  private readonly held: KernelRows | ResidentPoints;
  private readonly own: KernelRows;
  /** The anchor's plain kernel with the dictionary's rows, and then with the block's. */
  private readonly anchors: Block;

  /** A row's slot in `table` is its position. */
  constructor(
    private readonly dictionary: Dictionary,
    readonly table: ProductTable,
    capacity: number,
  ) {
    const { engine, frame, held } = dictionary;
    const { rows, columns } = held.rows;
    this.held =
      engine === engine.host || typeof frame.kernel === 'function'
        ? createKernelRows(frame, rows)
        : new ResidentPoints(engine, frame.formula, rows, columns);
    this.held.write(0, frame.prepare(held.rows));
    this.own = createKernelRows(frame, capacity);
    this.anchors = Block.lasting(rows + capacity);
    this.anchors.write(held.anchorValues);
  }

  /** How many rows to evaluate at a time. A function gains nothing from more, and might fail on a row before its turn. */
  tileRows(segmentRoom: number): number {
    if (this.held instanceof ResidentPoints) return DEVICE_ROWS;
    return typeof this.dictionary.frame.kernel === 'function' ? 1 : segmentRoom;
  }

  /**
   * As many rows as lie within the frame, from the first on. They come after `earlier` rows: in turn, or
   * with a `place` of their own each as the next.
   */
  async relate(rows: Matrix, earlier: number, place?: Place): Promise<BlockRow[]> {
    const [{ held, own }, { engine, frame }] = [this, this.dictionary];
    const { table, slot } = place ?? { table: this.table, slot: earlier };
    const all = frame.prepare(rows);
    const prepared = sliceRows(all, 0, frame.countHeld(all));
    if (prepared.rows === 0) return [];
    frame.requireComputable(engine, sliceRows(prepared, 0, 1));
    if (held instanceof ResidentPoints) {
      const values = await held.evaluate(prepared, this.dictionary.held.rows.rows);
      copyInto(table.withHeld(slot, prepared.rows), values);
    } else held.evaluate(table.withHeld(slot, prepared.rows), prepared);
    if (!place) own.write(slot, prepared);
    const count = earlier + (place ? 0 : prepared.rows - 1);
    if (count > 0) own.evaluate(table.withBlock(slot, prepared.rows, count), prepared);
    const related: BlockRow[] = [];
    for (let i = 0; i < prepared.rows; i++) {
      const position = earlier + (place ? 0 : i);
      related.push(this.complete(rows.row(i), prepared.row(i), table, slot + i, position));
    }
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
    if (frame.formula.finish === 'expm1') {
      const { changes } = kernelChanges(frame, others, row);
      for (let j = 1; j < raw.length; j++) products[j] = changes[j] - this.anchors.at(j);
    }
    return withFields(found, { fitsFrame: false });
  }

  dispose(): void {
    for (const part of [this.held, this.own, this.anchors, this.table]) part.dispose();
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
    const place = table.withHeld(slot, 1, position + 1);
    const [products, count] = [rowOf(place, 0), place.columns - 1];
    const rawSelf = frame.selfValue(prepared) * unit;
    const rawAnchor = frame.center ? products[0] * unit : 0;
    const shift = rawAnchor - anchors.at(0);
    kernels().takeAboutAnchor(place.address, anchors.address(), count, unit, shift);
    if (table === this.table) anchors.put(count, rawAnchor);
    const self = (products[count] = rawSelf - rawAnchor - shift);
    const ridge = dictionary.ridgeOf(self, rawSelf);
    return { row, position, fitsFrame: true, rawAnchor, ridge, self, table, slot };
  }
}

import scale from '../../../shaders/scale.wgsl';
import squares from '../../../shaders/squares.wgsl';
import { DOT_PRODUCT, type Formula } from '../../core/formula.js';
import { Matrix } from '../../core/matrix.js';
import { recycle } from '../../core/recycling.js';
import { type Resident, using } from '../../core/resident.js';
import {
  type DeviceRows,
  FloatRows,
  type HostTable,
  type RowMap,
  type Survey,
  type Table,
  toDoubles,
} from '../../core/table.js';
import type { Task } from '../../core/task.js';
import { mapColumns } from '../columns.js';
import {
  type ColumnMap,
  type Engine,
  type MatrixProducts,
  type ProductForm,
  stepsOf,
  type Workspace,
} from '../engine.js';
import { spareMemory } from '../platform.js';
import { CommandQueue } from './command-queue.js';
import { deliverTo } from './deliver.js';
import { loadRaw, loadUnread, MOST_COLUMNS, surveyMatrix, surveyRaw } from './intake.js';
import { kernelProductSteps } from './kernel-product.js';
import { GpuMatrix, roundUp, runsOf, TILE } from './matrix.js';
import { orthonormalizeSteps } from './orthonormalize.js';
import { type Product, productSteps, SLICE_TERMS, type Steps } from './product.js';
import { program } from './programs.js';
import { GpuRows, suitsUpload } from './rows.js';
import { GpuSymmetricMatrix } from './symmetric.js';
import { copyMatrix, readMatrices, spansOf, writeFloats, writeMatrix } from './transfer.js';

const SCALE = program('scale', {}, () => [scale]);
const SQUARES = program('squares', {}, () => [squares]);

/** Tensors on a device, in single precision. Nested workspaces share the outermost one's queue. */
export class GpuWorkspace implements Workspace {
  private readonly owned: Resident[] = [];

  constructor(
    readonly engine: Engine,
    readonly queue: CommandQueue,
    private readonly task: Task,
    private readonly isOutermost = true,
  ) {}

  within(task: Task): GpuWorkspace {
    return new GpuWorkspace(this.engine, this.queue, task, false);
  }

  create(rows: number, columns: number, formula?: Formula): GpuMatrix {
    const matrix = GpuMatrix.create(
      this.queue,
      formula ? 'points' : 'a matrix',
      rows,
      columns,
      formula,
    );
    // The outermost one's buffers go with its queue.
    if (!this.isOutermost) this.owned.push({ dispose: () => matrix.free(this.queue) });
    return matrix;
  }

  write(target: GpuMatrix, values: Matrix | GpuMatrix): void {
    if (values instanceof Matrix) writeMatrix(this.queue, target, values);
    else copyMatrix(this.queue, target.floats, values.floats);
  }

  read(...sources: GpuMatrix[]): Promise<Matrix[]> {
    return readMatrices(this.queue, sources);
  }

  async hold(table: Table): Promise<Table> {
    if (!(table instanceof FloatRows) || !suitsUpload(this.queue.device, table)) return table;
    const held = GpuRows.upload(this.queue.device, table);
    this.owned.push(held);
    return held;
  }

  async survey(rows: Table | GpuMatrix): Promise<Survey> {
    if (rows instanceof GpuMatrix) return surveyMatrix(this.queue, rows);
    if (rows instanceof GpuRows && rows.columns <= MOST_COLUMNS) {
      await rows.requireUsable();
      const found = await surveyRaw(this.queue, rows.matrix);
      if (found) return found;
    }
    return using(this.engine.host.open(this.task), (host) => host.survey(rows));
  }

  async load(points: GpuMatrix, table: Table, start: number, map: RowMap): Promise<number> {
    const end = start + points.rows;
    const found = await using(this.within(this.task), async (workspace) => {
      if (table instanceof Matrix || table.columns > MOST_COLUMNS) return undefined;
      const rows =
        table instanceof FloatRows ? await workspace.hold(table.slice(start, end)) : table;
      if (!(rows instanceof GpuRows)) return undefined;
      await rows.requireUsable();
      return loadRaw(
        this.queue,
        points,
        rows === table ? rows.matrix.slice(start) : rows.matrix,
        map,
      );
    });
    return found ?? this.loadFromHost(points, table, start, map);
  }

  async loadChecked(points: GpuMatrix, table: HostTable, map: RowMap): Promise<unknown> {
    if (table instanceof FloatRows && table.columns <= MOST_COLUMNS && !map.normalizes) {
      const raw = this.create(table.rows, table.columns);
      writeFloats(this.queue, raw, table.data);
      if (loadUnread(this.queue, points, raw, map)) return;
    }
    return this.loadFromHost(points, table, 0, map);
  }

  async deliver(
    target: Matrix | DeviceRows,
    start: number,
    source: GpuMatrix,
    map: ColumnMap,
  ): Promise<void> {
    const { queue } = this;
    if (!(target instanceof Matrix))
      return deliverTo(queue, (target as GpuRows).matrix.slice(start), source, map);
    const take = (floats: Float32Array, row: number): void =>
      queue.requireFinite(mapColumns(target, start + row, floats, source.stride, map));
    await queue.read(spansOf(source, take));
  }

  multiply(
    out: GpuMatrix,
    left: GpuMatrix,
    right: GpuMatrix,
    form: ProductForm = {},
  ): Promise<void> {
    const transposed = form.transposed ? 'right' : undefined;
    return this.product({ out, left, right, transposed, keep: Number(form.adds ?? false) });
  }

  scatter(out: GpuMatrix, rows: GpuMatrix, { adds = false }: ProductForm = {}): Promise<void> {
    if (!adds) {
      // What lies past the diagonal is read back too, so it must be finite.
      const { bands } = out.storage;
      this.queue.transfer((encoder) => bands.forEach(({ buffer }) => encoder.clearBuffer(buffer)));
    }
    return this.product({
      out,
      left: rows,
      right: rows,
      transposed: 'left',
      keep: 1,
      isLower: true,
    });
  }

  scale(target: GpuMatrix, factors: GpuMatrix): void {
    const [rowStep, columnStep] = stepsOf(factors, factors.stride);
    for (const [start, end] of runsOf(target.rows, 2 ** 17, target, rowStep ? factors : target)) {
      for (const [left, right] of runsOf(target.columns, 2 ** 20)) {
        const to = target.slice(start, end).sliceColumns(left, right);
        const by = factors.slice(rowStep && start).sliceColumns(columnStep && left);
        this.queue.dispatch({
          program: SCALE,
          integers: [to.rows, to.columns, to.offset, to.stride, by.offset, rowStep, columnStep],
          bindings: [by.band, to.band],
          groups: [Math.ceil(to.columns / 32), Math.ceil(to.rows / 4)],
          work: 32 * to.rows * to.columns,
        });
      }
    }
  }

  squares(out: GpuMatrix, rows: GpuMatrix): void {
    for (const [start, end] of runsOf(rows.rows, 2 ** 21, rows, out)) {
      for (const [left, right] of runsOf(rows.columns, 4 * SLICE_TERMS.most)) {
        const [from, to] = [rows.slice(start, end).sliceColumns(left, right), out.slice(start)];
        this.queue.dispatch({
          program: SQUARES,
          integers: [from.rows, from.columns, from.offset, from.stride, to.offset, left],
          bindings: [from.band, to.band],
          groups: [Math.ceil(from.rows / 64)],
          work: 32 * from.rows * from.columns,
        });
      }
    }
  }

  orthonormalize(basis: GpuMatrix, known: number): Promise<void> {
    return this.run(orthonormalizeSteps(this.queue, basis, known));
  }

  kernel(out: GpuMatrix, left: GpuMatrix, right: GpuMatrix): Promise<void> {
    return this.product({ out, left, right, transposed: 'right', formula: right.storage.formula });
  }

  kernelProduct(
    out: GpuMatrix,
    queries: GpuMatrix,
    points: GpuMatrix,
    weights: GpuMatrix,
  ): Promise<void> {
    return this.run(kernelProductSteps(this.queue, { out, queries, points, weights }));
  }

  kernelMatrix(points: GpuMatrix): MatrixProducts {
    const multiply = (out: GpuMatrix, weights: GpuMatrix, task: Task): Promise<void> => {
      const job = { out, queries: points, points, weights, transposed: true };
      return this.run(kernelProductSteps(this.queue, job), task, points.rows);
    };
    return { workspace: this, size: points.rows, multiply };
  }

  createSymmetric(capacity: number): GpuSymmetricMatrix {
    const side = roundUp(capacity, TILE);
    return new GpuSymmetricMatrix(this, this.create(side, side));
  }

  /** WebGPU does not tell a device's memory, so this asks for it, through a queue that may fail alone. */
  async trySymmetric(capacity: number, moreBytes: number): Promise<GpuSymmetricMatrix | undefined> {
    const side = roundUp(capacity, TILE);
    // A device that shares the host's memory may grant more than there is.
    if (4 * side * side + moreBytes > spareMemory()) return undefined;
    const owner = new CommandQueue(this.queue.device);
    this.owned.push(owner);
    const room = GpuMatrix.create(owner, 'the kernel matrix', side, side);
    const fault = await using(new CommandQueue(owner.device), async (beside) => {
      GpuMatrix.create(beside, 'room for the solver', Math.ceil(moreBytes / 4 / side), side);
      return (await owner.firstFault()) ?? beside.firstFault();
    });
    if (fault?.startsWith('out-of-memory')) return void this.owned.pop()!.dispose();
    await owner.requireSound();
    return new GpuSymmetricMatrix(this, room);
  }

  /** Stays only a little ahead of the device. With a `total`, it reports how many of those are done. */
  async run(steps: Steps, task = this.task, total?: number): Promise<void> {
    for (const share of steps) {
      if (!this.queue.hasSubmitted && !task.needsCheckpoint) continue;
      await this.queue.keepPace();
      await task.checkpoint(
        total ? { stage: 'kernel', done: Math.floor(share * total), total } : undefined,
      );
    }
    if (total) await task.checkpoint({ stage: 'kernel', done: total, total });
  }

  dispose(): void {
    if (this.isOutermost) this.queue.dispose();
    for (const resident of this.owned.splice(0)) resident.dispose();
  }

  private product(job: Product): Promise<void> {
    return this.run(productSteps(this.queue, job));
  }

  /** In double precision, a chunk at a time. */
  private loadFromHost(
    points: GpuMatrix,
    table: Table,
    start: number,
    map: RowMap,
  ): Promise<number> {
    const { host } = this.engine;
    const step = Math.min(points.rows, Math.ceil(host.tile.entries / points.columns));
    return using(host.open(this.task), async (workspace) => {
      const chunk = workspace.create(step, points.columns, DOT_PRODUCT);
      let longest = 0;
      for (const [first, end] of runsOf(points.rows, step)) {
        const [part, at] = [chunk.slice(0, end - first), start + first];
        const rows =
          table instanceof GpuRows
            ? toDoubles(await table.download({ start: at, end: start + end }), (i) => at + i)
            : table;
        longest = Math.max(longest, await workspace.load(part, rows, rows === table ? at : 0, map));
        const [prepared] = await workspace.read(part);
        writeMatrix(this.queue, points.slice(first), prepared);
        recycle(prepared.data);
        await this.task.checkpoint();
      }
      return longest;
    });
  }
}

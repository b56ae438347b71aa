import { Matrix, pickRows } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import { Task } from '../../core/task.js';
import { descendingOrder, pick } from '../../core/vector.js';
import { denseProblem, type Eigenpairs, packedLength } from '../../linalg/eigensolver.js';
import { type ProjectedSpectrum, type SymmetricMatrix, upload } from '../engine.js';
import { JacobiSolver } from './jacobi.js';
import { type GpuMatrix, runsOf } from './matrix.js';
import { productSteps } from './product.js';
import { copyMatrix, mirrorRows, spansInto, writeFloats } from './transfer.js';
import type { GpuWorkspace } from './workspace.js';

/** Entries that are converted and sent at a time. */
const WRITTEN_ENTRIES = 2 ** 20;

/** Stores both triangles, so that a product reads whole rows. */
export class GpuSymmetricMatrix implements SymmetricMatrix {
  size = 0;
  private jacobi?: JacobiSolver;

  /** `room` is square, with a multiple of 32 rows. */
  constructor(
    readonly workspace: GpuWorkspace,
    private readonly room: GpuMatrix,
    private readonly maxSweeps?: number,
  ) {}

  async fill(points: GpuMatrix, task: Task): Promise<void> {
    const { workspace } = this;
    const total = (this.size = points.rows);
    const job = { out: this.entries, left: points, right: points, formula: points.storage.formula };
    const steps = productSteps(workspace.queue, { ...job, transposed: 'right', isLower: true });
    await workspace.run(steps, task, total);
    mirrorRows(workspace.queue, this.entries);
  }

  write(start: number, { rows, columns, data }: Matrix, factor = 1): void {
    const { queue } = this.workspace;
    for (const [top, bottom] of runsOf(rows, Math.ceil(WRITTEN_ENTRIES / (start + rows)))) {
      const width = start + bottom;
      const floats = new Float32Array((bottom - top) * width);
      for (let i = top; i < bottom; i++) {
        const [from, to] = [i * columns, (i - top) * width];
        for (let j = 0; j <= start + i; j++) floats[to + j] = data[from + j] * factor;
      }
      this.copyIn(this.room.slice(start + top), bottom - top, floats);
    }
    mirrorRows(queue, this.room.slice(0, start + rows).sliceColumns(0, start + rows), start);
  }

  writeCross(slot: number, values: Float64Array): void {
    const row = this.entries.slice(slot, slot + 1);
    const { queue } = this.workspace;
    queue.write(row.band.buffer, row.offset, new Float32Array(values));
    copyMatrix(queue, this.entries.sliceColumns(slot), row, { transposed: true });
  }

  async readTriangle(shifts?: Float64Array): Promise<Float64Array> {
    const [matrix] = await this.workspace.read(this.entries);
    const triangle = new Float64Array(packedLength(this.size));
    denseProblem(matrix, 0, shifts).pack(triangle, 0, this.size);
    return triangle;
  }

  multiply(out: GpuMatrix, block: GpuMatrix, task: Task): Promise<void> {
    const { workspace, entries } = this;
    return workspace.run(productSteps(workspace.queue, { out, left: block, right: entries }), task);
  }

  async decompose(count: number, task: Task, shifts?: Float64Array): Promise<Eigenpairs> {
    const { queue } = this.workspace;
    const { values, order, vectors } = await this.solve(task, shifts);
    const result = new Matrix(count, this.size);
    const rows = order.slice(0, count).map((row) => vectors.slice(row, row + 1));
    await queue.read(rows.flatMap((row, i) => spansInto(queue, result, row, i)));
    return { values, vectors: result };
  }

  async project(probes: Matrix, task: Task, shifts?: Float64Array): Promise<ProjectedSpectrum> {
    const { values, order, vectors } = await this.solve(task, shifts);
    return using(this.workspace.within(task), async (workspace) => {
      const out = workspace.create(this.size, probes.rows);
      await workspace.multiply(out, vectors, upload(workspace, probes) as GpuMatrix, {
        transposed: true,
      });
      const [projections] = await workspace.read(out);
      return { values, projections: pickRows(projections, order) };
    });
  }

  private get entries(): GpuMatrix {
    return this.room.slice(0, this.size).sliceColumns(0, this.size);
  }

  /** Sets the start of some rows, which a write of whole ones would spoil the rest of. */
  private copyIn(target: GpuMatrix, rows: number, floats: Float32Array): void {
    const temporary = this.workspace.within(new Task());
    const block = temporary.create(rows, floats.length / rows);
    writeFloats(temporary.queue, block, floats);
    copyMatrix(temporary.queue, target, block);
    temporary.dispose();
  }

  private async solve(
    task: Task,
    shifts?: Float64Array,
  ): Promise<{ values: Float64Array; order: number[]; vectors: GpuMatrix }> {
    const { size } = this;
    this.jacobi ??= new JacobiSolver(this.workspace, this.room, this.maxSweeps);
    const unsorted = await this.jacobi.solve(size, task, shifts);
    const order = descendingOrder(unsorted);
    const vectors = this.jacobi.vectors.slice(0, size).sliceColumns(0, size);
    return { values: pick(unsorted, order), order, vectors };
  }
}

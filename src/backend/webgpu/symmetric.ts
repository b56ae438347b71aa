import { asRow, Matrix, pickRows, stackRows, transpose } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import type { Task } from '../../core/task.js';
import { descendingOrder, pick } from '../../core/vector.js';
import type { Eigenpairs } from '../../linalg/eigensolver.js';
import { viewAt } from '../../linalg/heap.js';
import type { RitzBasis } from '../../linalg/ritz-basis.js';
import type { ProjectedSpectrum, SymmetricMatrix } from '../engine.js';
import { BandedMatrix, roundUp, Temporaries, TILE } from './banded.js';
import { CommandQueue } from './command-queue.js';
import { JacobiSolver } from './jacobi.js';
import { expandOnDevice, fitsOnDevice } from './lanczos.js';
import { dispatchPairwise, dispatchSymmetric } from './pairwise.js';
import type { GpuPoints } from './points.js';

export class GpuSymmetricMatrix implements SymmetricMatrix {
  size = 0;
  private readonly queue: CommandQueue;
  private readonly entries: BandedMatrix;
  private jacobi?: JacobiSolver;

  constructor(
    device: GPUDevice,
    capacity: number,
    private readonly maxSweeps?: number,
  ) {
    const side = roundUp(capacity, TILE);
    this.queue = new CommandQueue(device);
    this.entries = new BandedMatrix(this.queue, 'the matrix', side, side);
  }

  fill({ stored, depth, formula }: GpuPoints, start: number, end: number): void {
    const left = stored.range(start, end);
    dispatchSymmetric({ out: this.entries, left, right: stored, depth, formula });
  }

  /** Computed here, the values would round otherwise than those that the solver is told of. */
  fillCross(_points: GpuPoints, slot: number, values: Float64Array): void {
    this.writeCross(slot, values);
  }

  write(start: number, rows: Matrix): void {
    this.entries.write(start, rows);
  }

  writeCross(slot: number, values: Float64Array): void {
    this.entries.write(slot, asRow(values));
    // A product with the number 1 scatters the values down the column.
    const temporary = new Temporaries(this.queue);
    const left = temporary.upload('a column', transpose(asRow(values))).range();
    const right = temporary.upload('one', asRow(Float64Array.of(1))).range();
    dispatchPairwise({ out: this.entries, column: slot, left, right, depth: 1 });
    temporary.dispose();
  }

  read(): Promise<Matrix> {
    return this.entries.read(this.size, this.size);
  }

  multiply(block: Matrix): Promise<Matrix> {
    return this.dotWithRows(block, this.entries);
  }

  async expand(basis: RitzBasis, seeds: Matrix, count: number): Promise<void> {
    const spanned = basis.spanned();
    if (fitsOnDevice(this.entries, spanned, seeds, count)) {
      return basis.append(await expandOnDevice(this.entries, spanned, seeds, count));
    }
    return basis.expand(seeds, count, async ({ address, rows, columns }, images) => {
      const block = new Matrix(rows, columns, viewAt(address, rows * columns).slice());
      const { data } = await this.multiply(block);
      viewAt(images, data.length).set(data);
    });
  }

  async expandAfter(first: Matrix, basis: RitzBasis, seeds: Matrix, count: number): Promise<void> {
    const spanned = stackRows(basis.spanned(), first);
    if (fitsOnDevice(this.entries, spanned, seeds, count)) {
      return basis.append(await expandOnDevice(this.entries, spanned, seeds, count, first.rows));
    }
    basis.append({ vectors: first, images: await this.multiply(first) });
    return this.expand(basis, seeds, count);
  }

  async decompose(count: number, task: Task, shifts?: Float64Array): Promise<Eigenpairs> {
    const { values, order, vectors } = await this.solve(task, shifts);
    const spans = order.slice(0, count).flatMap((row) => vectors.spans(row, row + 1));
    return { values, vectors: await vectors.readSpans(spans, this.size) };
  }

  async project(probes: Matrix, task: Task, shifts?: Float64Array): Promise<ProjectedSpectrum> {
    const { values, order, vectors } = await this.solve(task, shifts);
    const projections = transpose(await this.dotWithRows(probes, vectors));
    return { values, projections: pickRows(projections, order) };
  }

  dispose(): void {
    this.queue.dispose();
  }

  private async solve(
    task: Task,
    shifts?: Float64Array,
  ): Promise<{ values: Float64Array; order: number[]; vectors: BandedMatrix }> {
    this.jacobi ??= new JacobiSolver(this.entries, this.maxSweeps);
    const unsorted = await this.jacobi.solve(this.size, task, shifts);
    const order = descendingOrder(unsorted);
    return { values: pick(unsorted, order), order, vectors: this.jacobi.vectors };
  }

  private dotWithRows(block: Matrix, matrix: BandedMatrix): Promise<Matrix> {
    const { size } = this;
    return using(new Temporaries(this.queue), (temporary) => {
      const left = temporary.upload('vectors', block).range();
      const out = temporary.unset('products', block.rows, size);
      dispatchPairwise({ out, left, right: matrix.range(0, size), depth: size });
      return out.read(block.rows, size);
    });
  }
}

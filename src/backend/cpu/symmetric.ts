import type { Matrix } from '../../core/matrix.js';
import { allocate } from '../../core/recycling.js';
import type { Task } from '../../core/task.js';
import {
  type Eigenpairs,
  packedLength,
  type Problem,
  solveSymmetric,
} from '../../linalg/eigensolver.js';
import { Block, kernels } from '../../linalg/heap.js';
import type { HeapPoints } from '../../linalg/points.js';
import { multiplyPacked } from '../../linalg/products.js';
import type { ProjectedSpectrum, SymmetricMatrix, Workspace } from '../engine.js';
import { inSlices } from './products.js';
import type { CpuTensor } from './tensor.js';

/** Stores the lower triangle row after row: half the memory, and a new row is an append. */
export class CpuSymmetricMatrix implements SymmetricMatrix {
  size = 0;
  private readonly block: Block;

  constructor(
    readonly workspace: Workspace,
    capacity: number,
  ) {
    this.block = Block.lasting(packedLength(capacity));
  }

  fill(points: HeapPoints, task: Task): Promise<void> {
    const total = (this.size = points.rows);
    return inSlices(total, total * points.valueWork, task, (start, end) => {
      points.fillPacked(this.block, start, end);
      task.report({ stage: 'kernel', done: end, total });
    });
  }

  write(start: number, rows: Matrix, factor = 1): void {
    const [first, end] = [packedLength(start), packedLength(start + rows.rows)];
    for (let i = 0; i < rows.rows; i++)
      this.block.write(rows.row(i).subarray(0, start + i + 1), packedLength(start + i));
    if (factor !== 1) kernels().scale(this.block.address(first), factor, end - first);
  }

  writeCross(slot: number, values: Float64Array): void {
    const packed = this.block.view();
    packed.set(values.subarray(0, slot + 1), packedLength(slot));
    for (let i = slot + 1; i < this.size; i++) packed[packedLength(i) + slot] = values[i];
  }

  async readTriangle(shifts?: Float64Array): Promise<Float64Array> {
    const triangle = allocate(packedLength(this.size));
    this.packer(shifts)(triangle, 0, this.size);
    return triangle;
  }

  async multiply(out: CpuTensor, block: CpuTensor): Promise<void> {
    multiplyPacked(out.entries.address, block.entries, this.block);
  }

  decompose(count: number, task: Task, shifts?: Float64Array): Promise<Eigenpairs> {
    return solveSymmetric({ size: this.size, count, pack: this.packer(shifts) }, task);
  }

  async project(probes: Matrix, task: Task, shifts?: Float64Array): Promise<ProjectedSpectrum> {
    const problem = { size: this.size, count: this.size, probes, pack: this.packer(shifts) };
    const { values, vectors } = await solveSymmetric(problem, task);
    return { values, projections: vectors };
  }

  dispose(): void {
    this.block.dispose();
  }

  private packer(shifts?: Float64Array): Problem['pack'] {
    return (target, start, end) => {
      target.set(this.block.view(packedLength(start), packedLength(end)));
      if (!shifts) return;
      for (let i = start, at = 0; i < end; i++) {
        for (let j = 0, own = shifts[i]; j <= i; j++) target[at++] -= own + shifts[j];
      }
    };
  }
}

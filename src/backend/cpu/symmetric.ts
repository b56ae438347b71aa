import { Matrix } from '../../core/matrix.js';
import { allocate } from '../../core/recycling.js';
import type { Task } from '../../core/task.js';
import { copyIn } from '../../linalg/dense.js';
import {
  type Eigenpairs,
  packedLength,
  type Problem,
  solveSymmetric,
} from '../../linalg/eigensolver.js';
import { Block, withScratch } from '../../linalg/heap.js';
import { multiplyPacked } from '../../linalg/products.js';
import type { RitzBasis } from '../../linalg/ritz-basis.js';
import type { ProjectedSpectrum, SymmetricMatrix } from '../engine.js';
import type { CpuPoints } from './points.js';

/** Stores the lower triangle row after row: half the memory, and a new row is an append. */
export class CpuSymmetricMatrix implements SymmetricMatrix {
  size = 0;
  private readonly block: Block;

  constructor(capacity: number) {
    this.block = Block.lasting(packedLength(capacity));
  }

  fill(points: CpuPoints, start: number, end: number): void {
    points.fillPacked(this.block, start, end);
  }

  fillCross(points: CpuPoints, slot: number): void {
    withScratch((scratch) => {
      const row = scratch.take(this.size);
      points.evaluateOwn(row, slot, this.size);
      this.writeCross(slot, row.view());
    });
  }

  write(start: number, rows: Matrix): void {
    const packed = this.block.view();
    for (let i = 0; i < rows.rows; i++) {
      packed.set(rows.row(i).subarray(0, start + i + 1), packedLength(start + i));
    }
  }

  writeCross(slot: number, values: Float64Array): void {
    const packed = this.block.view();
    packed.set(values.subarray(0, slot + 1), packedLength(slot));
    for (let i = slot + 1; i < this.size; i++) packed[packedLength(i) + slot] = values[i];
  }

  async read(): Promise<Matrix> {
    const { size } = this;
    const packed = this.block.view();
    const data = new Float64Array(size * size);
    for (let i = 0, at = 0; i < size; i++) {
      for (let j = 0; j <= i; j++) data[i * size + j] = data[j * size + i] = packed[at++];
    }
    return new Matrix(size, size, data);
  }

  readTriangle(shifts?: Float64Array): Float64Array {
    const triangle = allocate(packedLength(this.size));
    this.packer(shifts)(triangle, 0, this.size);
    return triangle;
  }

  async multiply(block: Matrix): Promise<Matrix> {
    return withScratch((scratch) => {
      const images = scratch.take(block.data.length);
      multiplyPacked(images.address(), copyIn(scratch, block), this.block);
      return images.toMatrix(block.rows, this.size);
    });
  }

  expand(basis: RitzBasis, seeds: Matrix, count: number): Promise<void> {
    return basis.expand(seeds, count, (vectors, images) =>
      multiplyPacked(images, vectors, this.block),
    );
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

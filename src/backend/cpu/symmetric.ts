import { Matrix } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import { type Eigenpairs, packedLength, solveSymmetric } from '../../linalg/eigensolver.js';
import { Block, kernels, withScratch } from '../../linalg/heap.js';
import { expandOnHost, type Expansion } from '../../linalg/lanczos.js';
import type { ProjectedSpectrum, SymmetricMatrix } from '../engine.js';
import type { CpuPoints } from './points.js';

const FILL_ROWS = 64;

/** Stores the lower triangle row after row: half the memory, and a new row is an append. */
export class CpuSymmetricMatrix implements SymmetricMatrix {
  size = 0;
  private readonly block: Block;

  constructor(capacity: number) {
    this.block = Block.lasting(packedLength(capacity));
  }

  fill(points: CpuPoints, start: number, end: number): void {
    withScratch((scratch) => {
      const tile = scratch.take(Math.min(FILL_ROWS, end - start) * end);
      for (let first = start; first < end; first += FILL_ROWS) {
        const stop = Math.min(end, first + FILL_ROWS);
        points.computeTile(tile, points.address(first), stop - first, stop);
        this.write(first, new Matrix(stop - first, stop, tile.view()));
      }
    });
  }

  fillCross(points: CpuPoints, slot: number): void {
    withScratch((scratch) => {
      const row = scratch.take(this.size);
      points.computeTile(row, points.address(slot), 1, this.size);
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

  async multiply(block: Matrix): Promise<Matrix> {
    return withScratch((scratch) => {
      const images = scratch.take(block.data.length);
      this.multiplyRows(scratch.copy(block.data), images, 0, block.rows);
      return images.toMatrix(block.rows, this.size);
    });
  }

  expand(basis: Matrix, seeds: Matrix, count: number): Promise<Expansion> {
    return expandOnHost(basis, seeds, count, this.multiplyRows.bind(this));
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

  private multiplyRows(vectors: Block, images: Block, first: number, count: number): void {
    const [x, y] = [vectors.address(first * this.size), images.address(first * this.size)];
    kernels().symmetricProduct(this.block.address(), this.size, x, y, count);
  }

  private packer(shifts?: Float64Array): (target: Float64Array) => void {
    return (target) => {
      target.set(this.block.view(0, target.length));
      if (!shifts) return;
      for (let i = 0, at = 0; i < this.size; i++) {
        for (let j = 0; j <= i; j++) target[at++] -= shifts[i] + shifts[j];
      }
    };
  }
}

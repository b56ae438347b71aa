import { packedLength } from './eigensolver.js';
import { Block, kernels } from './heap.js';

/** The upper triangular R of K = RᵀR, which gains and loses rows of K in O(n²). */
export class Cholesky {
  size = 0;
  private readonly stride: number;
  /** The factor, then one vector to solve in. */
  private readonly block: Block;

  constructor(capacity: number) {
    this.stride = capacity;
    this.block = Block.lasting(capacity * (capacity + 1));
  }

  /** R⁻ᵀx */
  solveLower(x: Float64Array): Float64Array {
    return this.solve(kernels().solveLower, x);
  }

  /** R⁻¹x */
  solveUpper(x: Float64Array): Float64Array {
    return this.solve(kernels().solveUpper, x);
  }

  /** R⁻ᵀ times unit vector `index`. Its squared norm is that diagonal entry of K⁻¹. */
  solveUnit(index: number): Float64Array {
    const unit = new Float64Array(this.size);
    unit[index] = 1;
    return this.solveLower(unit);
  }

  /** Borders K with the row whose `solveLower` is `column`. */
  append(column: Float64Array, pivot: number): void {
    const factor = this.block.view();
    const last = this.size++;
    for (let i = 0; i < last; i++) factor[i * this.stride + last] = column[i];
    factor[last * this.stride + last] = pivot;
  }

  remove(index: number): void {
    const { stride, block, size } = this;
    const factor = block.view();
    for (let i = 0; i < size; i++) {
      const from = i * stride + Math.max(i, index + 1);
      factor.copyWithin(from - 1, from, i * stride + size);
    }
    for (let i = index; i < size - 1; i++) {
      const diagonal = i * stride + i;
      kernels().rotateRows(block.address(diagonal), block.address(diagonal + stride), size - 1 - i);
    }
    this.size--;
  }

  /** The triangle, column after column. */
  pack(): Float64Array {
    const factor = this.block.view();
    const packed = new Float64Array(packedLength(this.size));
    for (let j = 0, at = 0; j < this.size; j++) {
      for (let i = 0; i <= j; i++) packed[at++] = factor[i * this.stride + j];
    }
    return packed;
  }

  unpack(packed: Float64Array): void {
    for (let at = 0; at < packed.length; at += this.size) {
      this.append(packed.subarray(at), packed[at + this.size]);
    }
  }

  dispose(): void {
    this.block.dispose();
  }

  private solve(routine: (...parameters: number[]) => number, x: Float64Array): Float64Array {
    const { block, stride, size } = this;
    const vector = block.view(stride * stride, stride * stride + size);
    vector.set(x);
    routine(block.address(), stride, size, block.address(stride * stride));
    return vector.slice();
  }
}

// One WebAssembly memory serves all models: an engine limits how many memories may exist.
import { describeBytes, LimitError } from '../core/errors.js';
import { Matrix } from '../core/matrix.js';
import { instantiateKernels, type Kernels } from './wasm.js';

const PAGE_BYTES = 65536;
const ALIGNMENT = 64;
/** A memory cannot shrink, so one that grew past this is dropped once it is empty. */
const IDLE_BYTES_KEPT = 64 * 2 ** 20;
/** Of the 4 GiB that 32-bit addresses reach. */
export const HEAP_LIMIT = 4e9;

interface Span {
  readonly start: number;
  readonly end: number;
}

let instance: Kernels | undefined;
let firstFreeAddress = 0;
/** In order of address. */
const taken: Span[] = [];

export function kernels(): Kernels {
  if (!instance) {
    instance = instantiateKernels();
    firstFreeAddress = instance.memory.buffer.byteLength;
  }
  return instance;
}

function growTo(end: number, wanted: number): void {
  const { memory } = kernels();
  const missing = end - memory.buffer.byteLength;
  try {
    if (missing > 0) memory.grow(Math.ceil(missing / PAGE_BYTES) + 16);
  } catch (cause) {
    throw new LimitError(
      `There is no memory for ${describeBytes(wanted)} more: the CPU backend has ${describeBytes(HEAP_LIMIT)} at most, for all models together. Dispose of learners you are done with, or set a smaller budget.`,
      { cause },
    );
  }
}

function reserve(bytes: number): Span {
  kernels();
  let start = firstFreeAddress;
  let index = 0;
  while (index < taken.length && taken[index].start - start < bytes) start = taken[index++].end;
  if (index === taken.length) growTo(start + bytes, bytes);
  const span = { start, end: start + bytes };
  taken.splice(index, 0, span);
  return span;
}

function release(span: Span): void {
  const index = taken.indexOf(span);
  if (index < 0) return;
  taken.splice(index, 1);
  if (taken.length === 0 && kernels().memory.buffer.byteLength > IDLE_BYTES_KEPT) {
    instance = undefined;
  }
}

const forgotten = new FinalizationRegistry(release);

/** Uninitialised doubles in the WebAssembly memory, with at least one spare at the end. */
export class Block {
  private readonly span: Span;

  constructor(readonly length: number) {
    this.span = reserve(Math.ceil((8 * (length + 1)) / ALIGNMENT) * ALIGNMENT);
  }

  /** A block that outlives the call, and is freed by the collector if its owner never is. */
  static lasting(length: number): Block {
    const block = new Block(length);
    forgotten.register(block, block.span);
    return block;
  }

  address(index = 0): number {
    return this.span.start + 8 * index;
  }

  /** Good only until the next allocation, which may move the memory. */
  view(start = 0, end = this.length): Float64Array {
    return new Float64Array(kernels().memory.buffer, this.address(start), end - start);
  }

  toMatrix(rows: number, columns: number, firstRow = 0): Matrix {
    const values = this.view(firstRow * columns, (firstRow + rows) * columns);
    return new Matrix(rows, columns, values.slice());
  }

  dispose(): void {
    release(this.span);
  }
}

/** The temporary blocks of one routine. */
export class Scratch {
  private readonly blocks: Block[] = [];

  take(length: number): Block {
    const block = new Block(length);
    this.blocks.push(block);
    return block;
  }

  copy(values: Float64Array, length = values.length): Block {
    const block = this.take(length);
    block.view().set(values);
    return block;
  }

  dispose(): void {
    for (const block of this.blocks) block.dispose();
  }
}

export function withScratch<T>(work: (scratch: Scratch) => T): T {
  const scratch = new Scratch();
  try {
    return work(scratch);
  } finally {
    scratch.dispose();
  }
}

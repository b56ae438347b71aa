// One WebAssembly memory serves all models: an engine limits how many memories may exist.
import { describeBytes, LimitError } from '../core/errors.js';
import { Matrix } from '../core/matrix.js';
import { allocateCopy } from '../core/recycling.js';
import { instantiateKernels, type Kernels, memoryHost, type WasmInstance } from './wasm.js';

const PAGE_BYTES = 65536;
const ALIGNMENT = 64;
/** A memory cannot shrink. One with more than this to spare is replaced, once it is mostly empty. */
const IDLE_BYTES_KEPT = 64 * 2 ** 20;
const IDLE_MILLISECONDS = 500;
/** Of the 4 GiB that 32-bit addresses reach. */
export const HEAP_LIMIT = 4e9;

/** Doubles that a thread may use as it likes: a product's panel and one tile of kernel values. */
export const WORKSPACE_LENGTH = 27_000;
/** The first page holds the kernels' constants, and the caller's own workspace follows. */
export const OWN_WORKSPACE = PAGE_BYTES;
const FIRST_ADDRESS = OWN_WORKSPACE + 8 * WORKSPACE_LENGTH;

interface Span {
  start: number;
  readonly bytes: number;
  /** Its owner asks for its address anew in each call, so it may move between calls. */
  isMovable: boolean;
}

let instance: WasmInstance | undefined;
/** All of the memory. It is made anew when that grows. */
let doubles: Float64Array = new Float64Array();
let isCompactionDue = false;
let idleTimer: ReturnType<typeof setTimeout> | undefined;
/** In order of address. */
const taken: Span[] = [];
/** So many spans at the start have no gap before them, and a search for room can pass them over. */
let packedSpans = 0;

/** Called from the last back before the memory is given up, so that threads can let go of it too. */
export const onMemoryDropped = new Set<() => void>();

export function wasm(): WasmInstance {
  return (instance ??= instantiateKernels());
}

export function kernels(): Kernels {
  return wasm().kernels;
}

/** Doubles at an address. The view is good only until the next allocation. */
export function viewAt(address: number, length: number): Float64Array {
  return doubles.subarray(address / 8, address / 8 + length);
}

function growTo(end: number, wanted: number): void {
  if (end <= doubles.byteLength) return;
  const { memory } = wasm();
  try {
    memory.grow(Math.max(0, Math.ceil((end - memory.buffer.byteLength) / PAGE_BYTES)) + 16);
  } catch (cause) {
    const advice =
      memoryHost.advise() ??
      `the CPU backend has ${describeBytes(HEAP_LIMIT)} at most, for all models together. Dispose of learners you are done with, or set a smaller budget.`;
    throw new LimitError(`There is no memory for ${describeBytes(wanted)} more: ${advice}`, {
      cause,
    });
  }
  doubles = new Float64Array(memory.buffer);
}

function reserve(bytes: number): Span {
  const endOf = (count: number): number =>
    count > 0 ? taken[count - 1].start + taken[count - 1].bytes : FIRST_ADDRESS;
  while (packedSpans < taken.length && taken[packedSpans].start === endOf(packedSpans))
    packedSpans++;
  let index = packedSpans;
  let start = endOf(index);
  for (; index < taken.length && taken[index].start - start < bytes; index++) {
    start = taken[index].start + taken[index].bytes;
  }
  if (index === taken.length) growTo(start + bytes, bytes);
  const span = { start, bytes, isMovable: false };
  if (index === taken.length) taken.push(span);
  else taken.splice(index, 0, span);
  return span;
}

function liveBytes(): number {
  return taken.reduce((total, span) => total + span.bytes, 0);
}

function gainsFromCompaction(): boolean {
  if (doubles.byteLength <= IDLE_BYTES_KEPT || !taken.every((span) => span.isMovable)) return false;
  return doubles.byteLength > 4 * liveBytes() + IDLE_BYTES_KEPT;
}

/** Moves what is live into a new memory, so that a large job's is not pinned by a small model. */
function compact(): void {
  if (!gainsFromCompaction()) return;
  for (const listener of [...onMemoryDropped].reverse()) listener();
  const old = { instance, doubles };
  instance = undefined;
  doubles = new Float64Array();
  try {
    if (taken.length > 0) growTo(FIRST_ADDRESS + liveBytes(), 0);
  } catch {
    ({ instance, doubles } = old);
    return;
  }
  let start = FIRST_ADDRESS;
  for (const span of taken) {
    doubles.set(old.doubles.subarray(span.start / 8, (span.start + span.bytes) / 8), start / 8);
    span.start = start;
    start += span.bytes;
  }

  if (old.instance?.isShared) promptCollector();
}

/** V8 does not count shared memory as a reason to collect. Untouched, this buffer costs nothing. */
function promptCollector(): void {
  try {
    new ArrayBuffer(4 * IDLE_BYTES_KEPT);
  } catch {
    // An allocation that fails has run the collector already.
  }
}

function release(span: Span): void {
  const index = taken.lastIndexOf(span);
  if (index < 0) return;
  packedSpans = Math.min(packedSpans, index);
  if (index === taken.length - 1) taken.pop();
  else taken.splice(index, 1);
  if (isCompactionDue || !gainsFromCompaction()) return;
  isCompactionDue = true;
  // Not at once: the caller may still hold the address of a movable block.
  queueMicrotask(() => {
    isCompactionDue = false;
    if (taken.length > 0) compact();
    else compactWhenIdle();
  });
}

/** Fresh pages cost as much as filling them, so an empty memory waits a moment for the next job. */
function compactWhenIdle(): void {
  clearTimeout(idleTimer);
  idleTimer = setTimeout(compact, IDLE_MILLISECONDS);
  idleTimer.unref?.();
}

const forgotten = new FinalizationRegistry(release);

/** Uninitialised doubles in the WebAssembly memory, with at least one spare at the end. */
export class Block {
  private readonly span: Span;

  constructor(readonly length: number) {
    this.span = reserve(Math.ceil((8 * (length + 1)) / ALIGNMENT) * ALIGNMENT);
  }

  /**
   * A block that outlives the call, and is freed by the collector if its owner never is.
   * Its address holds only until the next `await`.
   */
  static lasting(length: number): Block {
    const block = new Block(length);
    block.span.isMovable = true;
    forgotten.register(block, block.span, block);
    return block;
  }

  address(index = 0): number {
    return this.span.start + 8 * index;
  }

  /** Good only until the next allocation, which may move the memory. */
  view(start = 0, end = this.length): Float64Array {
    const first = this.span.start / 8;
    return doubles.subarray(first + start, first + end);
  }

  at(index: number): number {
    return doubles[this.span.start / 8 + index];
  }

  put(index: number, value: number): void {
    doubles[this.span.start / 8 + index] = value;
  }

  write(values: Float64Array, start = 0): void {
    doubles.set(values, this.span.start / 8 + start);
  }

  read(start = 0, end = this.length): Float64Array {
    return allocateCopy(this.view(start, end));
  }

  /** For a few entries, quicker than a view and its copy. */
  readInto(target: Float64Array, start: number): void {
    const first = this.span.start / 8 + start;
    for (let i = 0; i < target.length; i++) target[i] = doubles[first + i];
  }

  toMatrix(rows: number, columns: number, firstRow = 0): Matrix {
    return new Matrix(rows, columns, this.read(firstRow * columns, (firstRow + rows) * columns));
  }

  dispose(): void {
    if (this.span.isMovable) forgotten.unregister(this);
    release(this.span);
  }
}

/** Whether a block of so many bytes can be had. Its pages cost nothing until they are used. */
export function roomInHeap(bytes: number): boolean {
  if (liveBytes() + bytes > HEAP_LIMIT) return false;
  try {
    new Block(Math.ceil(bytes / 8)).dispose();
    return true;
  } catch (error) {
    if (error instanceof LimitError) return false;
    throw error;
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
    block.write(values);
    return block;
  }

  zeros(length: number): Block {
    const block = this.take(length);
    block.view().fill(0);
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

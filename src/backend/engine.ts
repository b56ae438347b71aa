import type { Formula } from '../core/formula.js';
import type { Matrix } from '../core/matrix.js';
import type { Resident } from '../core/resident.js';
import type { Task } from '../core/task.js';
import type { Eigenpairs } from '../linalg/eigensolver.js';
import type { HeapRows } from '../linalg/products.js';
import type { RitzBasis } from '../linalg/ritz-basis.js';

/** Every eigenvalue from the largest down. Row i holds eigenvector i's product with each probe. */
export interface ProjectedSpectrum {
  readonly values: Float64Array;
  readonly projections: Matrix;
}

/** Rows that are made a tile at a time, so that no copy of them all is ever held. */
export interface TiledRows {
  readonly rows: number;
  /** Rows `start` up to `end`, as a copy that the engine takes over. It asks for them in order. */
  tile(start: number, end: number): Matrix;
}

/** Rows kept where the engine computes, ready for a kernel. */
export interface Points extends Resident {
  write(firstSlot: number, rows: Matrix): void;
  /** The kernel of each query with the first `count` points, times `weights`ᵀ if given. */
  evaluate(queries: Matrix, count: number, weights?: Matrix): Promise<Matrix>;
  /** On the host: the same without weights, for as many points as `out` has columns. */
  evaluateInto?(out: HeapRows, queries: Matrix): void;
  /**
   * As `evaluate`, for any number of queries. The engine takes the weights once, chooses the size
   * of the tiles, and reports the rows done to `task`.
   */
  evaluateMany(
    queries: TiledRows,
    count: number,
    weights: Matrix | undefined,
    task: Task,
  ): Promise<Matrix>;
}

/** A symmetric matrix that is known only by its products. */
export interface MatrixProducts extends Resident {
  readonly size: number;
  /** The product with each row of `block`. A long one reports to `task`, which can cancel it. */
  multiply(block: Matrix, task?: Task): Promise<Matrix>;
}

/**
 * A symmetric matrix kept where the engine computes. Callers scale its entries to about 1.
 * Where a method takes `shifts`, it works on the entries K[i][j] − shifts[i] − shifts[j].
 */
export interface SymmetricMatrix extends Resident {
  /** The rows in use, up to the capacity. Set it before writing. */
  size: number;
  /** Sets rows `start` up to `end` to the kernel of the points. All rows must be set in the end. */
  fill(points: Points, start: number, end: number): void;
  /** Sets one row and column to the kernel of the points, which the host knows as `values`. */
  fillCross(points: Points, slot: number, values: Float64Array): void;
  /** Sets whole rows from `start` on. All rows must be set in the end. */
  write(start: number, rows: Matrix): void;
  /** Sets one row and column. */
  writeCross(slot: number, values: Float64Array): void;
  read(): Promise<Matrix>;
  /** On the host: the lower triangle, row after row. */
  readTriangle?(shifts?: Float64Array): Float64Array;
  /** The product with each row of `block`. */
  multiply(block: Matrix): Promise<Matrix>;
  /** Adds up to `count` block Lanczos vectors, from `seeds` on. Fewer if the space runs out. */
  expand(basis: RitzBasis, seeds: Matrix, count: number): Promise<void>;
  /** On a device: adds the orthonormal rows `first` and then expands, all in one readback. */
  expandAfter?(first: Matrix, basis: RitzBasis, seeds: Matrix, count: number): Promise<void>;
  decompose(count: number, task: Task, shifts?: Float64Array): Promise<Eigenpairs>;
  /** Like `decompose`, but the eigenvectors stay here, where they may speed up the next call. */
  project(probes: Matrix, task: Task, shifts?: Float64Array): Promise<ProjectedSpectrum>;
}

/** A query's features are its kernel with the first points, times `weights`ᵀ, less `offsets`. */
export interface Features {
  readonly points: Points;
  readonly weights: Matrix;
  readonly offsets: Float64Array;
}

/**
 * XᵀX of any number of rows, summed on a device and read back once. Its rounding does not grow with
 * the rows. Callers scale the entries of X to about 1.
 */
export interface DeviceScatter {
  ofRows(rows: TiledRows, columns: number, task: Task): Promise<Matrix>;
  /** X holds the features of the queries, which never leave the device. */
  ofFeatures(queries: TiledRows, features: Features, task: Task): Promise<Matrix>;
}

/** What a backend can do. Models are written against this alone. */
export interface Engine {
  /** For messages: "the CPU" or "the GPU". */
  readonly label: string;
  /** The spacing of its numbers near 1. */
  readonly epsilon: number;
  /** An engine with finer and wider numbers, for what this one cannot resolve. */
  readonly finer?: Engine;
  /** Whether it computes in the host's own memory, so that the routines of linalg/ are its own. */
  readonly isHost: boolean;
  /** Whether it gives the same bits on every machine, which makes solver state worth saving. */
  readonly isReproducible: boolean;
  /** Updates of a product after which their rounding is cleared by computing it anew. */
  readonly refreshPeriod: number;
  /** The largest magnitude that its kernels and products may safely reach. */
  readonly range: number;
  /** Bytes that one job may take. */
  readonly memoryLimit: number;
  /** Kernel entries that are best computed in one call. */
  readonly tileEntries: number;
  /** Below about this size, its full solver beats an iterative one. */
  readonly smallSize: number;
  /** Whether a product with many vectors costs little more than a product with one. */
  readonly favoursBlocks: boolean;
  /** Absent on the host, which has linalg/ for this. */
  readonly scatter?: DeviceScatter;
  bytesFor(size: number, solver: 'leading' | 'full'): number;
  createPoints(formula: Formula, capacity: number, columns: number): Points;
  createMatrix(capacity: number): SymmetricMatrix;
  /**
   * The kernel matrix of the first `size` points. It is never stored: each product computes it
   * anew in tiles, so give it blocks of 16 to 128 rows. The caller disposes of the points after it.
   */
  createImplicitMatrix(points: Points, size: number): MatrixProducts;
}

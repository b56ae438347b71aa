// The seam between the models and the backends. An engine holds matrices behind opaque handles, and
// has a few operations on them. Nothing comes back to the host but by `read` and `deliver`.
import type { Formula } from '../core/formula.js';
import type { Matrix } from '../core/matrix.js';
import type { Resident } from '../core/resident.js';
import type { DeviceRows, HostTable, RowMap, Survey, Table } from '../core/table.js';
import type { Task } from '../core/task.js';
import type { Eigenpairs } from '../linalg/eigensolver.js';

/** A matrix where the engine computes. Callers scale its entries to about 1. */
export interface Tensor {
  readonly rows: number;
  readonly columns: number;
  /** A view of rows `start` up to `end`. */
  slice(start: number, end?: number): Tensor;
}

export interface ProductForm {
  /** Multiplies by the transpose of the right factor. */
  readonly transposed?: boolean;
  /** Adds to the result rather than replacing it. */
  readonly adds?: boolean;
}

/** Entry j of a delivered row is factors[j] · value − offsets[j]. Any further columns are 0. */
export interface ColumnMap {
  readonly factors: Float64Array;
  readonly offsets: Float64Array;
}

/**
 * Owns tensors until it is disposed of. A result must not share a tensor with an operand. Long
 * operations let the event loop turn, and end early if the workspace's task is cancelled.
 */
export interface Workspace extends Resident {
  readonly engine: Engine;
  /** A workspace for temporaries, which can use this one's tensors. Dispose of it first. */
  within(task: Task): Workspace;
  /** Its entries are not set. With a formula it holds points, which the kernel operations take. */
  create(rows: number, columns: number, formula?: Formula): Tensor;
  write(target: Tensor, values: Matrix | Tensor): void;
  /** Brings them all to the host in one trip. */
  read(...sources: Tensor[]): Promise<Matrix[]>;

  /** The same rows, where several passes over them cost least. */
  hold(table: Table): Promise<Table>;
  /** It refuses a value that is not finite, and so does `load`. */
  survey(rows: Table | Tensor): Promise<Survey>;
  /** Fills points from the table's row `start` on, and gives the length of the longest. */
  load(points: Tensor, table: Table, start: number, map: RowMap): Promise<number>;
  /** The same for rows that the host has found to be in range, which spares a device the trip. */
  loadChecked(points: Tensor, table: HostTable, map: RowMap): Promise<unknown>;
  /** Sets rows of a result from `start` on. */
  deliver(
    target: Matrix | DeviceRows,
    start: number,
    source: Tensor,
    map: ColumnMap,
  ): Promise<void>;

  /** out = left · right */
  multiply(out: Tensor, left: Tensor, right: Tensor, form?: ProductForm): Promise<void>;
  /** out = rowsᵀ · rows, as far as the diagonal. */
  scatter(out: Tensor, rows: Tensor, form?: Pick<ProductForm, 'adds'>): Promise<void>;
  /** Multiplies entry by entry. The factors may be one row, or one column, which is then repeated. */
  scale(target: Tensor, factors: Tensor): void;
  /** Sets the one column of `out` to each row's squared norm. */
  squares(out: Tensor, rows: Tensor): void;
  /** Makes the rows from `known` on orthonormal to all before them. One in their span becomes 0. */
  orthonormalize(basis: Tensor, known: number): Promise<void>;

  /** out = K, the kernel of each query with each point. */
  kernel(out: Tensor, queries: Tensor, points: Tensor): Promise<void>;
  /** out = K · weightsᵀ, with K never stored whole. */
  kernelProduct(out: Tensor, queries: Tensor, points: Tensor, weights: Tensor): Promise<void>;
  /** The points' own kernel matrix, which each product computes anew. */
  kernelMatrix(points: Tensor): MatrixProducts;
  createSymmetric(capacity: number): SymmetricMatrix;
  /** The same, if there is memory to spare for it and for so many bytes more. */
  trySymmetric(capacity: number, moreBytes: number): Promise<SymmetricMatrix | undefined>;
}

/** A symmetric matrix that is known only by its products. */
export interface MatrixProducts {
  readonly workspace: Workspace;
  readonly size: number;
  /** out = block · itself. A long product reports to `task`, which can cancel it. */
  multiply(out: Tensor, block: Tensor, task: Task): Promise<void>;
}

/** Every eigenvalue from the largest down. Row i holds eigenvector i's product with each probe. */
export interface ProjectedSpectrum {
  readonly values: Float64Array;
  readonly projections: Matrix;
}

/** One that is stored. With `shifts`, a method works on the entries K[i][j] − shifts[i] − shifts[j]. */
export interface SymmetricMatrix extends MatrixProducts {
  /** The rows in use, up to the capacity. Set it before writing. */
  size: number;
  /** Becomes the kernel matrix of the points, and reports the rows done. */
  fill(points: Tensor, task: Task): Promise<void>;
  /** Sets rows from `start` on, and their mirror images, to `factor` times these up to the diagonal. */
  write(start: number, rows: Matrix, factor?: number): void;
  /** Sets one row and column. */
  writeCross(slot: number, values: Float64Array): void;
  /** The lower triangle, row after row. */
  readTriangle(shifts?: Float64Array): Promise<Float64Array>;
  decompose(count: number, task: Task, shifts?: Float64Array): Promise<Eigenpairs>;
  /** Like `decompose`, but the eigenvectors stay here, where they may speed up the next call. */
  project(probes: Matrix, task: Task, shifts?: Float64Array): Promise<ProjectedSpectrum>;
}

/** A backend's workspaces, and the facts by which a job is fitted to it. */
export interface Engine {
  /** One that `lasts` may be kept from call to call, and is freed by the collector if it never is. */
  open(task: Task, options?: { lasts: boolean }): Workspace;
  /** For messages: "the CPU" or "the GPU". */
  readonly label: string;
  /** The CPU's engine, for what this one cannot resolve or is not worth a trip. It may be this one. */
  readonly host: Engine;
  /** The spacing of its numbers near 1. */
  readonly epsilon: number;
  /** The largest magnitude that its kernels and products may safely reach. */
  readonly range: number;
  /** Whether it gives the same bits on every machine, which makes solver state worth saving. */
  readonly isReproducible: boolean;

  /** Bytes that one job may count on. */
  readonly memoryLimit: number;
  /** Bytes of one entry of a tensor. */
  readonly entryBytes: number;
  /** The most rows of an exact fit, which takes about an hour there. */
  readonly mostRows: number;
  /** The entries, and the multiply-adds, of the rows that are best taken at a time. */
  readonly tile: { readonly entries: number; readonly work: number };
  /** The multiply-adds that take as long as getting the memory for one entry of K. */
  readonly storageWork: number;

  /** Below about this size, its full solver beats an iterative one. */
  readonly smallSize: number;
  /** The vectors to multiply at a time, in search of `count` eigenpairs. */
  blockFor(count: number, isStored: boolean): number;
  /**
   * For following eigenpairs along a stream: the updates after which rounding is cleared, and the
   * Lanczos steps to add after a trial that took a second round, and after one that did not.
   */
  readonly tracking: { readonly refreshPeriod: number; readonly up: number; readonly down: number };
}

/** Whether its numbers are coarser than the host's. */
export function isCoarse(engine: Engine): boolean {
  return engine.epsilon > engine.host.epsilon;
}

/** A stored symmetric matrix takes 4 bytes an entry on either engine, and its full solver thrice that more. */
export function symmetricBytes(size: number, solver: 'leading' | 'full'): number {
  return (solver === 'full' ? 16 : 4) * size * size;
}

/** A new tensor with these values. */
export function upload(workspace: Workspace, values: Matrix, formula?: Formula): Tensor {
  const tensor = workspace.create(values.rows, values.columns, formula);
  workspace.write(tensor, values);
  return tensor;
}

/** From one of `scale`'s factors to that of the next row, and of the next column. */
export function stepsOf({ rows, columns }: Tensor, stride: number): [number, number] {
  return [rows > 1 ? stride : 0, Number(columns > 1)];
}

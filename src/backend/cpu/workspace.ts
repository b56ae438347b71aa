import type { Formula } from '../../core/formula.js';
import { Matrix } from '../../core/matrix.js';
import type { Resident } from '../../core/resident.js';
import { SurveySum } from '../../core/survey.js';
import { DeviceRows, onHost, type RowMap, type Survey, type Table } from '../../core/table.js';
import type { Task } from '../../core/task.js';
import { copyOut } from '../../linalg/dense.js';
import { orthonormalizeFrom } from '../../linalg/gram-schmidt.js';
import { Block, kernels, roomInHeap } from '../../linalg/heap.js';
import { HeapPoints } from '../../linalg/points.js';
import { sliceOf, spanOf } from '../../linalg/products.js';
import { mapRows, surveyInto, surveySteps } from '../../linalg/rows.js';
import { mapColumns } from '../columns.js';
import {
  type ColumnMap,
  type Engine,
  type MatrixProducts,
  type ProductForm,
  stepsOf,
  symmetricBytes,
  type Workspace,
} from '../engine.js';
import { spareMemory } from '../platform.js';
import { addKernelImages, addScatter, inSlices, multiply } from './products.js';
import { CpuSymmetricMatrix } from './symmetric.js';
import { type CpuTensor, HeapMatrix } from './tensor.js';

/** What bringing one value in costs, in multiply-adds. */
const VALUE_WORK = 100;

/** Tensors in the WebAssembly memory, in double precision. */
export class CpuWorkspace implements Workspace {
  private readonly owned: Resident[] = [];

  constructor(
    readonly engine: Engine,
    private readonly task: Task,
    private readonly lasting = false,
  ) {}

  within(task: Task): Workspace {
    return new CpuWorkspace(this.engine, task);
  }

  create(rows: number, columns: number, formula?: Formula): CpuTensor {
    const { lasting } = this;
    if (formula) return this.own(HeapPoints.create(formula, rows, columns, { lasting }));
    const block = lasting ? Block.lasting(rows * columns) : new Block(rows * columns);
    return new HeapMatrix(this.own(block), rows, columns);
  }

  write(target: CpuTensor, values: Matrix | CpuTensor): void {
    if (!(values instanceof Matrix))
      kernels().copy(target.entries.address, values.entries.address, values.rows * values.columns);
    else if (target instanceof HeapPoints) target.write(0, values);
    else spanOf(target.entries).set(values.data);
  }

  async read(...sources: CpuTensor[]): Promise<Matrix[]> {
    return sources.map(({ entries }) => copyOut(entries));
  }

  hold(table: Table): Promise<Table> {
    return onHost(table);
  }

  async survey(rows: Table | CpuTensor): Promise<Survey> {
    if ('entries' in rows) {
      const sum = new SurveySum(rows.columns);
      surveyInto(sum, rows.entries);
      return sum.result;
    }
    for (const steps = surveySteps(await onHost(rows)); ; await this.task.checkpoint()) {
      const { done, value } = steps.next();
      if (done) return value;
    }
  }

  async load(points: HeapPoints, table: Table, start: number, map: RowMap): Promise<number> {
    const rows = await onHost(table);
    let largest = 0;
    await inSlices(points.rows, VALUE_WORK * points.columns, this.task, (first, end) => {
      const { entries, norms } = points.slice(first, end);
      largest = Math.max(largest, mapRows(entries, norms, rows, start + first, map));
    });
    return Math.sqrt(largest);
  }

  loadChecked(points: HeapPoints, table: Table, map: RowMap): Promise<number> {
    return this.load(points, table, 0, map);
  }

  async deliver(
    target: Matrix | DeviceRows,
    start: number,
    source: CpuTensor,
    map: ColumnMap,
  ): Promise<void> {
    const isRemote = target instanceof DeviceRows;
    const result = isRemote ? new Matrix(source.rows, target.columns) : target;
    mapColumns(result, isRemote ? 0 : start, spanOf(source.entries), source.columns, map);
    if (isRemote) await target.upload(start, result);
  }

  multiply(
    out: CpuTensor,
    left: CpuTensor,
    right: CpuTensor,
    form: ProductForm = {},
  ): Promise<void> {
    return multiply(out, left, right, form, this.task);
  }

  scatter(out: CpuTensor, rows: CpuTensor, { adds }: ProductForm = {}): Promise<void> {
    if (!adds) spanOf(out.entries).fill(0);
    return addScatter(out, rows, this.task);
  }

  scale({ entries, rows, columns }: CpuTensor, factors: CpuTensor): void {
    const [values, by] = [spanOf(entries), spanOf(factors.entries)];
    const [rowStep, columnStep] = stepsOf(factors, factors.columns);
    for (let i = 0, at = 0; i < rows; i++)
      for (let j = 0; j < columns; j++) values[at++] *= by[i * rowStep + j * columnStep];
  }

  squares(out: CpuTensor, { entries: { address, rows, columns } }: CpuTensor): void {
    kernels().rowNorms(out.entries.address, address, rows, columns, columns);
  }

  orthonormalize(basis: HeapMatrix, known: number): Promise<void> {
    return orthonormalizeFrom(basis.entries, known, this.task);
  }

  kernel(out: CpuTensor, queries: HeapPoints, points: HeapPoints): Promise<void> {
    return inSlices(queries.rows, points.rows * points.valueWork, this.task, (start, end) =>
      points.evaluate(sliceOf(out.entries, start, end), queries.slice(start, end)),
    );
  }

  kernelProduct(
    out: CpuTensor,
    queries: HeapPoints,
    points: HeapPoints,
    weights: CpuTensor,
  ): Promise<void> {
    const rowWork = points.rows * (points.valueWork + weights.rows);
    return inSlices(queries.rows, rowWork, this.task, (start, end) =>
      points.weigh(sliceOf(out.entries, start, end), queries.slice(start, end), weights.entries),
    );
  }

  kernelMatrix(points: HeapPoints): MatrixProducts {
    const multiply = (out: CpuTensor, block: CpuTensor, task: Task): Promise<void> => {
      spanOf(out.entries).fill(0);
      return addKernelImages(out, block, points, task);
    };
    return { workspace: this, size: points.rows, multiply };
  }

  createSymmetric(capacity: number): CpuSymmetricMatrix {
    return this.own(new CpuSymmetricMatrix(this, capacity));
  }

  async trySymmetric(capacity: number, moreBytes: number): Promise<CpuSymmetricMatrix | undefined> {
    const bytes = symmetricBytes(capacity, 'leading') + moreBytes;
    return bytes <= spareMemory() && roomInHeap(bytes) ? this.createSymmetric(capacity) : undefined;
  }

  dispose(): void {
    for (const resident of this.owned.splice(0).reverse()) resident.dispose();
  }

  private own<R extends Resident>(resident: R): R {
    this.owned.push(resident);
    return resident;
  }
}

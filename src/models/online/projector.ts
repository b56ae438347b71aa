// The products of a batch with some axes in feature space. All the arithmetic that grows with both the
// batch and the rows held is here, as operations of an engine.
import { type Engine, type Tensor, upload, type Workspace } from '../../backend/engine.js';
import { BackendError } from '../../core/errors.js';
import { asRow, Matrix, sliceRows, stackRows } from '../../core/matrix.js';
import { recycle } from '../../core/recycling.js';
import { type Resident, using } from '../../core/resident.js';
import { type HostTable, sliceTable, toDoubles } from '../../core/table.js';
import { Task } from '../../core/task.js';
import { indexOfLargest, scale } from '../../core/vector.js';
import { isDistant, weighDistant } from '../kernel/distant.js';
import type { Frame } from '../kernel/frame.js';
import { requireFrameFor } from '../kernel/gram-matrix.js';
import { engineFor } from '../kernel/held-kernel.js';
import { FunctionRows } from '../kernel/kernel-rows.js';
import type { KernelProjection } from '../kernel/projection.js';

/** Orthonormal axes and their centre, with the frame of their rows. `length` is a typical coordinate's size. */
export interface FramedAxes extends Pick<
  KernelProjection,
  'coefficients' | 'meanWeights' | 'offsets' | 'meanNorm'
> {
  readonly rows: Matrix;
  readonly frame: Frame;
  readonly length: number;
}

/** A batch along the axes. It is only lent, and for so long its kernel with their rows, K, stays on the engine. */
export interface Projection {
  readonly axes: FramedAxes;
  /** A column for each row: 1, and then its coordinates about the centre, over `length`. */
  readonly probes: Matrix;
  /** About the centre. */
  readonly squaredNorms: Float64Array;
  /** Each row's product with the centre. */
  readonly withCentre: Float64Array;
  /** If not, the ridge of a dictionary in this frame does not cover their rounding. */
  readonly fitsFrame: boolean;
  /** probes · K, if that was asked for. */
  readonly moments?: Matrix;
  /** weights · K, or K itself. */
  weigh(weights?: Matrix): Promise<Matrix>;
  /** The kernel of a few other rows with the batch's, on the host. */
  kernelWith(others: Matrix): Promise<Matrix>;
}

interface ProjectionJob {
  readonly engine: Engine;
  readonly rows: HostTable;
  readonly task: Task;
  readonly withMoments?: boolean;
}

/** A batch's rows in the frame, on the host. */
interface HostBatch {
  readonly host: Workspace;
  readonly points: Tensor;
  readonly selves: Float64Array;
  readonly extents: Float64Array;
  readonly fitsFrame: boolean;
}

/** The axes where an engine computes. */
interface Held {
  readonly workspace: Workspace;
  readonly points: Tensor;
  readonly weights: Tensor;
  readonly offsets: Tensor;
}

async function load(workspace: Workspace, frame: Frame, rows: HostTable): Promise<Tensor> {
  const points = workspace.create(rows.rows, rows.columns, frame.formula);
  const longest = await workspace.load(points, rows, 0, frame.map);
  if (typeof frame.kernel !== 'function') frame.requireLength(workspace.engine, longest);
  return points;
}

/** The kernel of each query with each point, in the frame's units. */
async function kernelOf(
  workspace: Workspace,
  { kernel, unit }: Frame,
  [queries, points]: [Tensor, Tensor],
  task: Task,
): Promise<Tensor> {
  const values = workspace.create(queries.rows, points.rows);
  if (typeof kernel !== 'function')
    return workspace.kernel(values, queries, points).then(() => values);
  const [left, right] = await workspace.read(queries, points);
  const held = new FunctionRows(kernel, unit);
  held.write(0, right);
  for (let i = 0; i < left.rows; i++) {
    workspace.write(values.slice(i, i + 1), held.tile(sliceRows(left, i, i + 1), right.rows));
    await task.checkpoint();
  }
  return values;
}

/** Each point's k(x, x) in units, and how far out it lies in the frame. */
async function sizesOf(
  host: Workspace,
  frame: Frame,
  points: Tensor,
): Promise<{ selves: Float64Array; extents: Float64Array }> {
  if (typeof frame.kernel === 'function') {
    const selves = Float64Array.from((await host.read(points))[0], (row) => frame.selfValue(row));
    return { selves, extents: selves.map((self) => Math.sqrt(Math.abs(self))) };
  }
  const column = host.create(points.rows, 1);
  host.squares(column, points);
  const squares = (await host.read(column))[0].data;
  const selves =
    frame.formula.measure === 'dot'
      ? squares.map((square) => frame.selfValueOf(square))
      : squares.slice().fill(frame.selfValueOf(0));
  for (let i = 0; i < squares.length; i++) squares[i] = frame.extentAt(Math.sqrt(squares[i]));
  return { selves, extents: squares };
}

export class Projector implements Resident {
  private readonly held = new Map<Engine, Held>();

  constructor(readonly axes: FramedAxes) {}

  /** Lends the rows' projection to `use`. It takes one trip to a device, with the moments or without. */
  project<T>(job: ProjectionJob, use: (projection: Projection) => Promise<T>): Promise<T> {
    const { engine, rows, task } = job;
    const { frame } = this.axes;
    return using(engine.host.open(task), async (host) => {
      const batch = await this.measure(host, job);
      // The kernel values of a row outside the frame may lie beyond single precision.
      const held = await this.heldOn(
        batch.fitsFrame ? engineFor(engine, { ...frame, rows }) : engine.host,
      );
      return using(held.workspace.within(task), async (workspace) => {
        const projection = await this.multiply(workspace, held, batch, job);
        const result = await use(projection);
        recycle(projection.probes.data, ...(projection.moments ? [projection.moments.data] : []));
        return result;
      });
    }).catch((error: unknown) => {
      if (error instanceof BackendError) this.dispose();
      throw error;
    });
  }

  /** Frees the engines' copies, which the next batch makes anew. */
  dispose(): void {
    for (const { workspace } of this.held.values()) workspace.dispose();
    this.held.clear();
  }

  /** It refuses a row that no frame would bring within the engine's range. */
  private async measure(host: Workspace, { engine, rows }: ProjectionJob): Promise<HostBatch> {
    const { frame } = this.axes;
    const points = await load(host, frame, rows);
    const { selves, extents } = await sizesOf(host, frame, points);
    const farthest = indexOfLargest(extents);
    const outermost = toDoubles(sliceTable(rows, farthest, farthest + 1));
    const fitsFrame = frame.countHeld(frame.prepare(outermost)) > 0;
    if (!fitsFrame)
      requireFrameFor(engine, frame.kernel, frame.center, stackRows(this.axes.rows, outermost));
    return { host, points, selves, extents, fitsFrame };
  }

  /** The three products of a batch: its kernel K, the weights times that, and the probes times K. */
  private async multiply(
    workspace: Workspace,
    held: Held,
    { host, points, selves, extents, fitsFrame }: HostBatch,
    { rows, task, withMoments }: ProjectionJob,
  ): Promise<Projection> {
    const { axes } = this;
    const { frame, meanNorm } = axes;
    const ones = upload(workspace, asRow(new Float64Array(rows.rows).fill(1)));
    const isOnHost = workspace.engine === host.engine;
    const queries = isOnHost ? points : workspace.create(rows.rows, rows.columns, frame.formula);
    if (!isOnHost) await workspace.loadChecked(queries, rows, frame.map);
    const values = await kernelOf(workspace, frame, [queries, held.points], task);
    const products = workspace.create(held.weights.rows, rows.rows);
    await workspace.multiply(products, held.weights, values, { transposed: true });
    await workspace.multiply(products, held.offsets, ones, { adds: true });
    const weigh = async (weights: Tensor): Promise<Tensor> => {
      const out = workspace.create(weights.rows, values.columns);
      await workspace.multiply(out, weights, values);
      return out;
    };
    const count = products.rows - 1;
    const more = withMoments ? [await weigh(products.slice(0, count))] : [];
    const [all, moments] = await workspace.read(products, ...more);

    const inTrueUnits = ({ rows, columns, data }: Matrix): Matrix =>
      new Matrix(rows, columns, scale(data, frame.unit));
    const [probes, withCentre] = [sliceRows(all, 0, count), scale(all.row(count), frame.unit)];
    if (!fitsFrame) this.refineDistant(probes, rows, extents);
    for (let i = 0; i < selves.length; i++)
      selves[i] = selves[i] * frame.unit - 2 * withCentre[i] + meanNorm;
    return {
      axes,
      probes,
      squaredNorms: selves,
      withCentre,
      fitsFrame,
      moments: moments && inTrueUnits(moments),
      async weigh(weights) {
        const weighed = weights ? await weigh(upload(workspace, weights)) : values;
        return inTrueUnits((await workspace.read(weighed))[0]);
      },
      async kernelWith(others) {
        const found = await kernelOf(host, frame, [await load(host, frame, others), points], task);
        return inTrueUnits((await host.read(found))[0]);
      },
    };
  }

  /** The weights' rows give a batch's probes, and then its products with the centre. */
  private async heldOn(engine: Engine): Promise<Held> {
    if (this.held.has(engine)) return this.held.get(engine)!;
    const { rows, frame, coefficients, meanWeights, offsets, length } = this.axes;
    const weights = stackRows(new Matrix(1, rows.rows), coefficients, asRow(meanWeights));
    scale(sliceRows(weights, 1, weights.rows - 1).data, frame.unit / length);
    const shifts = Float64Array.of(1, ...offsets.map((offset) => -offset / length), 0);
    const workspace = engine.open(new Task(), { lasts: true });
    try {
      const held = {
        workspace,
        weights: upload(workspace, weights),
        offsets: upload(workspace, new Matrix(shifts.length, 1, shifts)),
        points: await load(workspace, frame, rows),
      };
      this.held.set(engine, held);
      return held;
    } catch (error) {
      workspace.dispose();
      throw error;
    }
  }

  private refineDistant(probes: Matrix, rows: HostTable, extents: Float64Array): void {
    const { rows: held, frame, coefficients, offsets, length } = this.axes;
    extents.forEach((extent, j) => {
      if (!isDistant(frame, extent) || coefficients.rows === 0) return;
      const row = toDoubles(sliceTable(rows, j, j + 1)).data;
      weighDistant(frame, held, row, coefficients).forEach((product, i) => {
        probes.row(i + 1)[j] = (product - offsets[i]) / length;
      });
    });
  }
}

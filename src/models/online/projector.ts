// The products of a batch with some axes in feature space. All the arithmetic that grows with both the
// batch and the rows held is here, as operations of an engine.
import { type Engine, type Tensor, upload, type Workspace } from '../../backend/engine.js';
import { BackendError } from '../../core/errors.js';
import { asRow, Matrix, sliceRows, stackRows } from '../../core/matrix.js';
import { recycle } from '../../core/recycling.js';
import type { Resident } from '../../core/resident.js';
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
async function measure(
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
  async project<T>(
    chosen: Engine,
    rows: HostTable,
    { task, withMoments }: { task: Task; withMoments: boolean },
    use: (projection: Projection) => Promise<T>,
  ): Promise<T> {
    const { frame, meanNorm } = this.axes;
    const { kernel, center, unit } = frame;
    const host = chosen.host.open(task);
    let workspace: Workspace | undefined;
    try {
      const own = await load(host, frame, rows);
      const { selves, extents } = await measure(host, frame, own);
      const farthest = indexOfLargest(extents);
      const outermost = toDoubles(sliceTable(rows, farthest, farthest + 1));
      const fitsFrame = frame.countHeld(frame.prepare(outermost)) > 0;
      if (!fitsFrame) requireFrameFor(chosen, kernel, center, stackRows(this.axes.rows, outermost));
      // The kernel values of a row outside the frame may lie beyond single precision.
      const engine = fitsFrame ? engineFor(chosen, { ...frame, rows }) : chosen.host;
      const held = await this.heldOn(engine);
      const near = (workspace = held.workspace.within(task));

      const ones = upload(near, asRow(new Float64Array(rows.rows).fill(1)));
      const queries =
        engine === chosen.host ? own : near.create(rows.rows, rows.columns, frame.formula);
      if (queries !== own) await near.loadChecked(queries, rows, frame.map);
      const values = await kernelOf(near, frame, [queries, held.points], task);
      const products = near.create(held.weights.rows, rows.rows);
      await near.multiply(products, held.weights, values, { transposed: true });
      await near.multiply(products, held.offsets, ones, { adds: true });
      const weigh = async (weights: Tensor): Promise<Tensor> => {
        const out = near.create(weights.rows, values.columns);
        await near.multiply(out, weights, values);
        return out;
      };
      const count = products.rows - 1;
      const more = withMoments ? [await weigh(products.slice(0, count))] : [];
      const [all, moments] = await near.read(products, ...more);

      const [probes, withCentre] = [sliceRows(all, 0, count), scale(all.row(count), unit)];
      if (!fitsFrame) this.refineDistant(probes, rows, extents);
      for (let i = 0; i < selves.length; i++)
        selves[i] = selves[i] * unit - 2 * withCentre[i] + meanNorm;
      const inTrueUnits = async (from: Workspace, tensor: Tensor): Promise<Matrix> => {
        const [matrix] = await from.read(tensor);
        scale(matrix.data, unit);
        return matrix;
      };
      if (moments) scale(moments.data, unit);
      const result = await use({
        probes,
        squaredNorms: selves,
        withCentre,
        fitsFrame,
        moments,
        weigh: async (weights) =>
          inTrueUnits(near, weights ? await weigh(upload(near, weights)) : values),
        kernelWith: async (others) =>
          inTrueUnits(
            host,
            await kernelOf(host, frame, [await load(host, frame, others), own], task),
          ),
      });
      recycle(all.data, ...(moments ? [moments.data] : []));
      return result;
    } catch (error) {
      if (error instanceof BackendError) this.dispose();
      throw error;
    } finally {
      workspace?.dispose();
      host.dispose();
    }
  }

  /** Frees the engines' copies, which the next batch makes anew. */
  dispose(): void {
    for (const { workspace } of this.held.values()) workspace.dispose();
    this.held.clear();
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

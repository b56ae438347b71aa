// A built-in kernel of dense rows, which the engine computes.
import {
  type MatrixProducts,
  type SymmetricMatrix,
  type Tensor,
  upload,
  type Workspace,
} from '../../backend/engine.js';
import { applyFinish, DOT_PRODUCT } from '../../core/formula.js';
import { requireDense } from '../../core/input.js';
import type { FormulaKernel } from '../../core/kernel.js';
import { asRow, type Matrix } from '../../core/matrix.js';
import { sampleIndices } from '../../core/random.js';
import { using } from '../../core/resident.js';
import { extentsAbout } from '../../core/survey.js';
import { pickFrom, type Survey, type Table } from '../../core/table.js';
import { type Progress, Task } from '../../core/task.js';
import { powerOfTwoNear, range, safeNorm, scale } from '../../core/vector.js';
import { standardize } from '../scaling.js';
import { type Queries, tileRows, tilesOf } from '../tiles.js';
import { isDistant, weighDistant } from './distant.js';
import { Frame, MEDIAN_ROWS, originFor } from './frame.js';
import type { HeldKernel, KernelSetting, KernelTile, Range } from './held-kernel.js';

/**
 * Within so many widths of their mean, rbf takes rows by their norms and products. In single
 * precision that puts about 1e-5 at most into a kernel value.
 */
const COMPACT_WIDTHS = 4;
/** On fewer columns the differences cost no more, and the kernel's small eigenvalues need them. */
const COMPACT_COLUMNS = 8;

type Setting = KernelSetting & { kernel: FormulaKernel; rows: Table };

/** The radius, about `origin`, of the box around the rows. */
function boxReach(survey: Survey, origin: Float64Array): number {
  return safeNorm(extentsAbout(survey, origin));
}

/** The distance of the farthest row from `origin`, which takes a pass at a rough scale. */
function measureReach(
  workspace: Workspace,
  { kernel, rows }: Setting,
  survey: Survey,
  origin: Float64Array,
): Promise<number> {
  const normalizes = kernel.type === 'cosine';
  const rough = normalizes ? 1 : boxReach(survey, origin);
  if (!(rough < Infinity)) return Promise.resolve(rough);
  const unit = powerOfTwoNear(rough);
  return using(workspace.within(new Task()), async (temporary) => {
    const points = temporary.create(rows.rows, rows.columns, DOT_PRODUCT);
    return unit * (await temporary.load(points, rows, 0, { normalizes, origin, scale: 1 / unit }));
  });
}

/** The frames that may suit the rows, from the quickest on. The last one always does. */
async function framesFor(workspace: Workspace, setting: Setting): Promise<Frame[]> {
  const { kernel, center, rows } = setting;
  const survey = await workspace.survey(rows);
  if (kernel.type !== 'rbf' && kernel.type !== 'laplacian') {
    const indices = sampleIndices(rows.rows, MEDIAN_ROWS, 0);
    const origin =
      setting.origin ?? originFor(kernel, center, (await pickFrom(rows, indices)) as Matrix);
    return [
      new Frame(kernel, center, origin, await measureReach(workspace, setting, survey, origin)),
    ];
  }
  // The point of the box nearest to 0. No value grows by a shift to there.
  const corner = survey.least.map((least, j) => Math.max(least, Math.min(0, survey.most[j])));
  const general = new Frame(kernel, center, corner, boxReach(survey, corner));
  const spread = kernel.gamma * safeNorm(survey.deviations) ** 2;
  if (kernel.type !== 'rbf' || rows.columns < COMPACT_COLUMNS || !(spread < COMPACT_WIDTHS ** 2))
    return [general];
  return [new Frame(kernel, center, survey.means, boxReach(survey, survey.means), true), general];
}

export class PointsKernel implements HeldKernel {
  private constructor(
    private readonly workspace: Workspace,
    readonly frame: Frame,
    readonly points: Tensor,
    private readonly rows: Table,
  ) {}

  static async of(workspace: Workspace, setting: Setting): Promise<PointsKernel> {
    const rows = await workspace.hold(setting.rows);
    const frames = setting.frame
      ? [setting.frame]
      : await framesFor(workspace, { ...setting, rows });
    for (;;) {
      const frame = frames.shift()!;
      const points = workspace.create(rows.rows, rows.columns, frame.formula);
      const longest = await workspace.load(points, rows, 0, frame.map);
      if (frames.length > 0 && frame.formula.gain * longest ** 2 > COMPACT_WIDTHS ** 2) continue;
      frame.requireLength(workspace.engine, longest);
      return new PointsKernel(workspace, frame, points, rows);
    }
  }

  diagonal(): Promise<Float64Array> {
    return this.selfValues(this.points);
  }

  fill(matrix: SymmetricMatrix, task: Task): Promise<void> {
    return matrix.fill(this.points, task);
  }

  products(): MatrixProducts {
    return this.workspace.kernelMatrix(this.points);
  }

  /** Sets `out` to a block of the kernel matrix. */
  block(out: Tensor, rows: Range, columns: Range): Promise<void> {
    return this.workspace.kernel(out, this.points.slice(...rows), this.points.slice(...columns));
  }

  async *weigh(
    queries: Queries,
    weights: Matrix,
    stage: Progress['stage'],
    task: Task,
  ): AsyncGenerator<KernelTile> {
    const { workspace, points: held } = this;
    const right = upload(workspace, weights);
    let room: Tensor | undefined;
    for await (const { start, points, longest } of this.tiles(queries, weights.rows, stage, task)) {
      const products = (room ??= workspace.create(points.rows, weights.rows)).slice(0, points.rows);
      await workspace.kernelProduct(products, points, held, right);
      if (isDistant(this.frame, this.frame.extentAt(longest)))
        await this.refineDistant(products, queries, start, weights);
      yield { start, products, selfValues: () => this.selfValues(points) };
    }
  }

  /** The queries in the frame, at `most` so many at a time. Each is to give `width` results. */
  async *tiles(
    { rows, scaling }: Queries,
    width: number,
    stage: Progress['stage'],
    task: Task,
    most = rows.rows,
  ): AsyncGenerator<{ start: number; points: Tensor; longest: number }> {
    const { workspace, frame } = this;
    const rowWork = this.points.rows * (rows.columns + width);
    const step = Math.min(
      Math.ceil(most),
      tileRows(workspace, rows.rows, rows.columns + width, rowWork),
    );
    const plan = { formula: frame.formula, step, stage };
    for await (const { start, points, load } of tilesOf(workspace, rows, plan, task)) {
      const longest = await load({ ...frame.map, scaling });
      frame.requireLength(workspace.engine, longest);
      yield { start, points, longest };
    }
  }

  /** Sets the products of a tile's distant queries, which start at row `start`, on the host. */
  private async refineDistant(
    products: Tensor,
    { rows, scaling }: Queries,
    start: number,
    weights: Matrix,
  ): Promise<void> {
    const { frame, workspace } = this;
    const fetch = async (table: Queries['rows'], first: number, count: number): Promise<Matrix> =>
      requireDense(
        await pickFrom(
          table,
          range(count).map((i) => first + i),
        ),
      );
    const held = await fetch(this.rows, 0, this.rows.rows);
    const queries = standardize(await fetch(rows, start, products.rows), scaling);
    const prepared = frame.prepare(queries);
    for (let i = 0; i < queries.rows; i++) {
      if (!isDistant(frame, frame.extent(prepared.row(i)))) continue;
      const found = scale(weighDistant(frame, held, queries.row(i), weights), 1 / frame.unit);
      workspace.write(products.slice(i, i + 1), asRow(found));
    }
  }

  private async selfValues(points: Tensor): Promise<Float64Array> {
    const { frame, workspace } = this;
    if (frame.formula.measure !== 'dot')
      return new Float64Array(points.rows).fill(applyFinish(frame.formula, 0));
    return using(workspace.within(new Task()), async (temporary) => {
      const squares = temporary.create(points.rows, 1);
      temporary.squares(squares, points);
      return (await temporary.read(squares))[0].data.map((square) => frame.selfValueOf(square));
    });
  }
}

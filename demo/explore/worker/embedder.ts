import { type BackendOption, type Kernel, KernelPCA } from 'online-kpca';
import { type Matrix, pickRows, transpose } from '../../../src/core/matrix.js';
import { sampleIndices } from '../../../src/core/random.js';
import { descendingOrder, range } from '../../../src/core/vector.js';
import { correlations } from '../../../src/experiments/loadings.js';
import { embeddingCsv } from '../../reading/export.js';
import { medianGamma } from '../../reading/gamma.js';
import type { DataSet } from '../../reading/read.js';
import {
  type Driver,
  type Embedding,
  type FitSettings,
  hasGamma,
  type Reply,
} from '../protocol.js';
import { highest, noveltyScores } from './ranking.js';

const COMPONENTS = 8;
const NOVEL_ROWS = 10;
/** So many columns are named for an axis, from so many rows at most. */
const DRIVERS = { columns: 3, rows: 5000 };
/** A preview fits few enough rows to follow a slider, and places some more. */
const PREVIEW = { fitted: 300, placed: 4000 };
/** Up to this many rows the fit is exact. Past it, the library's `budget` is set. */
const EXACT_ROWS = 2500;
const BUDGET = 400;
/** A component or an error with less of the variance than this is rounding. */
const LEAST_SHARE = 1e-10;

/** Fits one data set under changing settings. */
export class Embedder {
  private readonly medians = new Map<string, number>();
  private previous: Float32Array[] = [];
  private latest?: { coordinates: Matrix; results: Record<string, Float64Array> };

  constructor(
    readonly data: DataSet,
    private readonly reply: (message: Reply) => void,
  ) {}

  /** A quick, rough embedding. A small data set needs none. */
  async preview(settings: FitSettings): Promise<void> {
    const { rows } = this.data;
    if (rows.rows <= 2 * PREVIEW.fitted) return;
    const model = await KernelPCA.fit(pickRows(rows, sampleIndices(rows.rows, PREVIEW.fitted, 0)), {
      kernel: await this.kernelFor(settings),
      components: COMPONENTS,
      backend: 'cpu',
      onWarning: () => undefined,
    });
    const placed = sampleIndices(rows.rows, PREVIEW.placed, 1);
    const coordinates = await model.transform(pickRows(rows, placed));
    this.send(model, coordinates, placed, { method: 'preview', warnings: [] }, settings);
    this.reply({ type: 'progress', text: 'This is a preview. Fitting all rows…' });
  }

  /** Sends the embedding of every row, and then their novelty. */
  async fit(settings: FitSettings, signal: AbortSignal): Promise<void> {
    const { rows } = this.data;
    const warnings: string[] = [];
    const isExact = rows.rows <= EXACT_ROWS;
    const model = await KernelPCA.fit(rows, {
      kernel: await this.kernelFor(settings),
      components: Math.min(COMPONENTS, rows.rows),
      budget: isExact ? Infinity : BUDGET,
      backend: settings.backend as BackendOption,
      signal,
      onWarning: (text) => warnings.push(text),
    });
    const coordinates = await model.transform(rows, { signal });
    const method = isExact ? 'exact' : 'approximate';
    this.send(model, coordinates, range(rows.rows), { method, warnings }, settings);

    this.reply({ type: 'progress', text: 'Looking for novel rows…' });
    const errors = await model.reconstructionError(rows, { signal });
    // With as many components as columns, a kernel with no gamma would explain every row.
    const trusted = hasGamma(settings.kernel) ? COMPONENTS : rows.columns - 1;
    const scores = noveltyScores(errors, coordinates, trusted);
    const rounding = (LEAST_SHARE * model.eigenvalues[0]) / rows.rows;
    scores.set(scores.map((score) => (score > rounding ? score : 0)));
    const top = highest(scores, NOVEL_ROWS).filter(({ value }) => value > 0);
    this.latest = { coordinates, results: { error: errors, novelty: scores } };
    this.reply({ type: 'novelty', scores, top, settings });
  }

  sendCsv(): void {
    if (!this.latest) return;
    const { coordinates, results } = this.latest;
    this.reply({ type: 'csv', text: embeddingCsv(this.data.sheet, coordinates, results) });
  }

  private async kernelFor({ kernel: type, gamma }: FitSettings): Promise<Kernel> {
    if (!hasGamma(type)) return { type } as Kernel;
    if (!this.medians.has(type)) {
      this.medians.set(type, await medianGamma(this.data.rows, { type } as Kernel));
    }
    return { type, gamma: gamma ?? this.medians.get(type) } as Kernel;
  }

  private send(
    model: KernelPCA,
    coordinates: Matrix,
    placed: number[],
    details: Pick<Embedding, 'method' | 'warnings'>,
    settings: FitSettings,
  ): void {
    const shares = [...model.explainedVarianceRatio].filter(
      (share, j) => j === 0 || share > LEAST_SHARE,
    );
    const components = shares.map((_, j) => {
      this.keepSign(coordinates, j, placed);
      const values = new Float32Array(this.data.rows.rows).fill(NaN);
      placed.forEach((row, i) => (values[row] = coordinates.data[i * coordinates.columns + j]));
      return values;
    });
    this.previous = components;
    const medianGamma = this.medians.get(settings.kernel);
    this.reply({
      type: 'embedding',
      components,
      shares,
      drivers: this.driversOf(coordinates, placed),
      medianGamma,
      ...details,
    });
  }

  private driversOf(coordinates: Matrix, placed: number[]): Driver[][] {
    const { rows, sheet } = this.data;
    const names = sheet.columns.filter(({ isFeature }) => isFeature).map(({ name }) => name);
    const sample = sampleIndices(placed.length, DRIVERS.rows, 0);
    const features = sample.map((i) => ({ values: rows.row(placed[i]) }));
    const byComponent = transpose(
      correlations(features, rows.columns, pickRows(coordinates, sample)),
    );
    return [...byComponent].map((values) =>
      descendingOrder(values.map(Math.abs))
        .slice(0, DRIVERS.columns)
        .map((j) => ({ column: names[j], correlation: values[j] })),
    );
  }

  /** A component's sign is arbitrary. Keeping the last picture's stops it from flipping. */
  private keepSign({ data, columns }: Matrix, component: number, placed: number[]): void {
    const before = this.previous.at(component);
    if (!before) return;
    const agreement = placed.reduce(
      (total, row, i) => total + (before[row] || 0) * data[i * columns + component],
      0,
    );
    for (let i = component; i < data.length && agreement < 0; i += columns) data[i] *= -1;
  }
}

import { type Kernel, type KernelPCA, OnlineKernelPCA } from 'online-kpca';
import { createRandom } from '../../../src/core/random.js';
import { embeddingCsv } from '../../reading/export.js';
import { medianGamma } from '../../reading/gamma.js';
import type { Source } from '../../reading/options.js';
import { cellText, classColumn, rowCaption } from '../../reading/sheet.js';
import { formatNumber } from '../../shared/dom.js';
import type { Reply, Step } from '../protocol.js';
import type { Settings } from '../settings.js';
import { boundFor, EXACT_ROWS, offlineLosses, rivalFor } from './baselines.js';
import { placeInSpace, readStream, type Stream } from './data.js';
import { learnerOptions } from './options.js';
import { Throttle } from './throttle.js';

const MAX_EMBEDDED_ROWS = 2000;
const MAX_SLICE_ROWS = 256;
const DIGIT_NOISE = 0.25;

interface Parts {
  readonly data: Stream;
  readonly learner: OnlineKernelPCA;
  readonly rival?: OnlineKernelPCA;
  readonly offline: Float64Array;
  /** The bound holds for this many trials, after which the learner approximates. */
  readonly budget: number;
  readonly bound?: (loss: number) => number;
  /** What to add when the CPU is in use. */
  readonly cpuRemark: string;
}

/** One data set under one set of settings. */
export class Run {
  private readonly totals = { learner: 0, offline: 0, rival: 0 };
  private readonly recent = { trials: 0, ms: 0 };
  private readonly embedding = new Throttle(200);
  private readonly denoising = new Throttle(1500);
  private model?: KernelPCA;
  private embeddedTrials = 0;
  private denoisedCount = 0;

  private constructor(
    private readonly parts: Parts,
    private readonly reply: (message: Reply) => void,
  ) {}

  static async open(
    settings: Settings,
    source: Source | undefined,
    reply: (message: Reply) => void,
  ): Promise<Run | undefined> {
    const notify = (text: string): void => reply({ type: 'notice', text });
    const options = learnerOptions(settings);
    const data = await readStream(settings.data, source, reply);
    if (!data) return undefined;
    const { rows, sheet, unseen } = data;
    // A file's first rows may be all of one kind, so the learner's own median would mislead.
    if (settings.data === 'file' && (options.kernel as { gamma?: unknown }).gamma === 'median') {
      const gamma = await medianGamma(data.matrix, options.kernel);
      options.kernel = { ...options.kernel, gamma } as Kernel;
      notify(`Gamma is ${formatNumber(gamma)}, from the median distance over the whole file.`);
    }
    const learner = await OnlineKernelPCA.create({ ...options, onWarning: notify });
    const [offline, bound] = [await offlineLosses(rows, options), await boundFor(rows, options)];
    if (rows.length > EXACT_ROWS)
      notify('With this many rows, the best projection in hindsight is an approximation.');
    const rival = await rivalFor(settings.data, options);
    const hasWebGpu = Boolean(await navigator.gpu?.requestAdapter());
    const automatic = settings.backend === 'auto' ? ', the faster choice at this size' : '';
    const cpuRemark = hasWebGpu ? automatic : ': this browser offers no WebGPU';
    const label = classColumn(sheet);
    reply({
      type: 'opening',
      ...(await placeInSpace(data, settings.data === 'cone')),
      positions: sheet.positions,
      unit: sheet.unit,
      labelName: label?.name,
      labels: rows.map((_, i) => (label ? cellText(label, i) : '')),
      captions: rows.map((_, i) => rowCaption(sheet, i)),
      pictures: unseen && rows,
      rivalName: rival?.name,
      hasBound: bound !== undefined,
    });
    const { budget = Infinity } = options;
    const parts = { data, learner, rival: rival?.learner, offline, budget, bound, cpuRemark };
    return new Run(parts, reply);
  }

  get isFinished(): boolean {
    return this.parts.learner.trials === this.parts.data.rows.length;
  }

  /** Runs up to `count` trials in one call: as many as should fit the time, going by the last few. */
  async advance(count: number, limitMs: number): Promise<void> {
    const { learner, data, cpuRemark } = this.parts;
    const wasExact = learner.exact;
    const affordable = Math.floor((limitMs * this.recent.trials) / Math.max(1, this.recent.ms));
    // A batch is quickest in one piece.
    const restOfBatch = learner.batch - (learner.trials % learner.batch);
    const size = Math.min(count, Math.max(restOfBatch, Math.min(affordable, MAX_SLICE_ROWS))) || 1;
    const steps = await this.learn(data.rows.slice(learner.trials, learner.trials + size));

    if (wasExact && !learner.exact)
      this.reply({
        type: 'notice',
        text: 'More rows have come than “Rows held”, so from here on the learner keeps an approximate summary of them.',
      });
    const { name, adapter, software } = learner.backend;
    const backend =
      name === 'cpu'
        ? `On the CPU${cpuRemark}.`
        : `On WebGPU: ${adapter}${software ? ', a software adapter' : ''}.`;
    const rowsPerSecond = (1000 * this.recent.trials) / Math.max(0.1, this.recent.ms);
    this.reply({ type: 'steps', steps, draw: learner.lastDraw, backend, rowsPerSecond });
  }

  async refreshIfDue(): Promise<void> {
    if (this.embedding.isDue) await this.embedding.run(() => this.embed());
    if (this.denoising.isDue) await this.denoising.run(() => this.denoise());
  }

  async refresh(): Promise<void> {
    await this.embed();
    await this.denoise();
  }

  async sendCsv(): Promise<void> {
    const { model, embeddedTrials } = this;
    if (!model) return;
    const { rows, sheet } = this.parts.data;
    const seen = rows.slice(0, embeddedTrials);
    const error = await model.reconstructionError(seen);
    const text = embeddingCsv(sheet, await model.transform(seen), { error });
    this.reply({ type: 'csv', text });
  }

  private async learn(rows: Float64Array[]): Promise<Step[]> {
    const { learner, rival, offline, budget, bound } = this.parts;
    const { recent, totals } = this;
    const start = performance.now();
    const trials = await learner.stepMany(rows);
    // Fading sums, so that the rate shown is that of the last few calls.
    recent.ms = 0.8 * recent.ms + performance.now() - start;
    recent.trials = 0.8 * recent.trials + rows.length;
    const rivalTrials = await rival?.stepMany(rows);
    return trials.map(({ index, expectedError }, i) => ({
      error: expectedError,
      learner: (totals.learner += expectedError),
      offline: (totals.offline += offline[index]),
      bound: index < budget ? bound?.(totals.offline) : undefined,
      rival: rivalTrials && (totals.rival += rivalTrials[i].expectedError),
    }));
  }

  private async embed(): Promise<void> {
    const { learner, data } = this.parts;
    const { trials } = learner;
    if (trials === this.embeddedTrials) return;
    const model = await learner.snapshot();
    [this.model, this.embeddedTrials] = [model, trials];
    const stride = Math.ceil(trials / MAX_EMBEDDED_ROWS);
    const placed = await model.transform(
      data.rows.slice(0, trials).filter((_, i) => i % stride === 0),
    );
    const points = placed.toArray().map((point) => point.slice(0, 2));
    this.reply({
      type: 'embedding',
      points,
      stride,
      shares: [...model.explainedVarianceRatio.slice(0, 2)],
    });
  }

  private async denoise(): Promise<void> {
    const { model, parts } = this;
    if (!model || !parts.data.unseen) return;
    const { normal } = createRandom(this.denoisedCount);
    const clean = parts.data.unseen[this.denoisedCount++ % parts.data.unseen.length];
    const noisy = clean.map((pixel) => pixel + DIGIT_NOISE * normal());
    const restored = await model.inverseTransform(await model.transform([noisy]));
    this.reply({
      type: 'denoised',
      pictures: [clean, noisy, restored.data].map((pixels) => [...pixels]),
    });
  }
}

import { type KernelPCA, OnlineKernelPCA } from 'online-kpca';
import { createRandom } from '../../src/core/random.js';
import { componentNames, createFormatter } from '../../src/table/write.js';
import type { Reply, Step } from '../protocol.js';
import type { Settings } from '../settings.js';
import { boundFor, EXACT_ROWS, offlineLosses, rivalFor } from './baselines.js';
import { type DataSet, placeInSpace, readData } from './data.js';
import { learnerOptions } from './options.js';

const MAX_EMBEDDED_ROWS = 2000;
const DIGIT_NOISE = 0.25;

/** Keeps a recurring job to about a fifth of the time. */
class Chore {
  private dueAt = 0;

  constructor(private readonly leastPauseMs: number) {}

  get isDue(): boolean {
    return performance.now() >= this.dueAt;
  }

  async do(job: () => Promise<void>): Promise<void> {
    const start = performance.now();
    await job();
    this.dueAt = performance.now() + Math.max(this.leastPauseMs, 4 * (performance.now() - start));
  }
}

interface Parts {
  readonly data: DataSet;
  readonly learner: OnlineKernelPCA;
  readonly rival?: OnlineKernelPCA;
  readonly offline: Float64Array;
  readonly bound?: (loss: number) => number;
  /** What to add when the CPU is in use. */
  readonly cpuRemark: string;
}

/** One data set under one set of settings. */
export class Run {
  private offlineLoss = 0;
  private readonly recent = { trials: 0, ms: 0 };
  private readonly embedding = new Chore(200);
  private readonly denoising = new Chore(1500);
  private model?: KernelPCA;
  private embeddedTrials = 0;
  private denoisedCount = 0;

  private constructor(
    private readonly parts: Parts,
    private readonly reply: (message: Reply) => void,
  ) {}

  static async open(
    settings: Settings,
    file: File | undefined,
    reply: (message: Reply) => void,
  ): Promise<Run> {
    const notify = (text: string): void => reply({ type: 'notice', text });
    const options = learnerOptions(settings);
    const learner = await OnlineKernelPCA.create({ ...options, onWarning: notify });
    const data = await readData(settings, file, notify);
    const { rows, kept, unseen } = data;
    const [offline, bound] = [await offlineLosses(rows, options), await boundFor(rows, options)];
    if (rows.length > EXACT_ROWS)
      notify('With this many rows, the best projection in hindsight is an approximation.');
    const rival = await rivalFor(settings.data, options);
    const hasWebGpu = Boolean(await navigator.gpu?.requestAdapter());
    const automatic = settings.backend === 'auto' ? ', the faster choice at this size' : '';
    const cpuRemark = hasWebGpu ? automatic : ': this browser offers no WebGPU';
    reply({
      type: 'opening',
      ...(await placeInSpace(data, settings.data === 'cone')),
      labels: kept.map((cells) => cells[0] ?? ''),
      pictures: unseen && rows,
      rivalName: rival?.name,
      hasBound: bound !== undefined,
    });
    return new Run({ data, learner, rival: rival?.learner, offline, bound, cpuRemark }, reply);
  }

  get isFinished(): boolean {
    return this.parts.learner.trials === this.parts.data.rows.length;
  }

  /** Runs up to `count` trials, or as many as fit the time. */
  async advance(count: number, limitMs: number): Promise<void> {
    const { learner, cpuRemark } = this.parts;
    const [start, wasExact] = [performance.now(), learner.exact];
    const steps: Step[] = [];
    do steps.push(await this.trial());
    while (steps.length < count && !this.isFinished && performance.now() - start < limitMs);

    if (wasExact && !learner.exact)
      this.reply({
        type: 'notice',
        text: 'The budget is full, so the learner now works from a sketch.',
      });
    const { name, adapter, software } = learner.backend;
    const backend =
      name === 'cpu'
        ? `On the CPU${cpuRemark}.`
        : `On WebGPU: ${adapter}${software ? ', a software adapter' : ''}.`;
    const trialsPerSecond = (1000 * this.recent.trials) / Math.max(0.1, this.recent.ms);
    this.reply({ type: 'steps', steps, draw: learner.lastDraw, backend, trialsPerSecond });
  }

  async refreshIfDue(): Promise<void> {
    if (this.embedding.isDue) await this.embedding.do(() => this.embed());
    if (this.denoising.isDue) await this.denoising.do(() => this.denoise());
  }

  async refresh(): Promise<void> {
    await this.embed();
    await this.denoise();
  }

  async sendCsv(): Promise<void> {
    const { model, embeddedTrials } = this;
    if (!model) return;
    const { rows, kept, keptNames } = this.parts.data;
    const seen = rows.slice(0, embeddedTrials);
    const [coordinates, errors] = [
      await model.transform(seen),
      await model.reconstructionError(seen),
    ];
    const { header, line } = createFormatter('csv', keptNames, [
      ...componentNames(model.components),
      'error',
    ]);
    const lines = seen.map((_, i) => line([...kept[i], ...coordinates.row(i), errors[i]]));
    this.reply({ type: 'csv', text: header + lines.join('') });
  }

  private async trial(): Promise<Step> {
    const { data, learner, rival, offline, bound } = this.parts;
    const row = data.rows[learner.trials];
    const start = performance.now();
    const { index, expectedError } = await learner.step(row);
    // Fading sums, so that the rate shown is that of the last few dozen trials.
    this.recent.ms = 0.97 * this.recent.ms + performance.now() - start;
    this.recent.trials = 0.97 * this.recent.trials + 1;
    await rival?.step(row);
    this.offlineLoss += offline[index];
    return {
      error: expectedError,
      learner: learner.totalExpectedError,
      offline: this.offlineLoss,
      bound: learner.exact ? bound?.(this.offlineLoss) : undefined,
      rival: rival?.totalExpectedError,
    };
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

import type { Backend } from '../backend/types.js';
import { asRow, type Matrix, shiftRows } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import type { SavedRecord } from '../models/saving/record.js';
import { Adaptation } from './adaptation.js';
import {
  type Baseline,
  measure,
  type Measured,
  restoreBaseline,
  saveBaseline,
  scoreOf,
  termsOf,
} from './baseline.js';
import { addBlame, offsetsFromNearest, sharesOf } from '../watching/blame.js';
import { ControlLimit, finestScale } from './control-limit.js';
import type { Setup } from './kernel-model.js';
import type { MonitorSettings } from './options.js';
import type { Step } from '../watching/row-queue.js';
import { circularMeans, restoreNoted, saveNoted } from '../watching/rows.js';
import { Scaling } from './scaling.js';
import type { Finding } from './verdict.js';
import { learnWarmup } from './warmup.js';

/** Rows that share one baseline. Blocks are counted from the warm-up, whatever the batches. */
const BLOCK = 32;
/** Rows measured at a time where the baseline never changes. */
const FROZEN_BLOCK = 1024;
const NOTES = ['distance', 'error', 'score'] as const;

/** A row whose own score is still a part of the average. */
interface Recent extends Measured {
  readonly score: number;
  /** Under the present baseline, once an alarm has asked for it. */
  blame?: Float64Array;
}

/** A monitor past its warm-up: a moving average of scores, held against a control limit. */
export class ControlChart {
  private recent: Recent[] = [];
  private judgedInBlock = 0;

  private constructor(
    private readonly settings: MonitorSettings,
    private readonly scaling: Scaling,
    private baseline: Baseline,
    private controlLimit: ControlLimit,
    private readonly adaptation?: Adaptation,
  ) {}

  /** From the raw rows of a warm-up. */
  static async start(rows: Matrix, setup: Setup, task: Task): Promise<ControlChart> {
    const { settings } = setup;
    const warmup = await learnWarmup(rows, setup, task);
    const sample = circularMeans(warmup.scores, settings.smoothing);
    const limit = ControlLimit.of(sample, finestScale(warmup.rows.columns, settings.smoothing));
    await task.checkpoint();
    const adaptation = settings.adapt ? await Adaptation.start(warmup, sample, setup) : undefined;
    return new ControlChart(settings, warmup.scaling, warmup.baseline, limit, adaptation);
  }

  static restore(saved: SavedRecord, columns: number, setup: Setup): ControlChart {
    const { settings } = setup;
    const width = columns * (settings.lags + 1);
    const chart = new ControlChart(
      settings,
      Scaling.restore(saved.record('scaling'), columns),
      restoreBaseline(saved, width, setup),
      ControlLimit.restore(saved.record('calibration')),
      settings.adapt ? Adaptation.restore(saved.record('adaptation'), width, setup) : undefined,
    );
    chart.recent = restoreNoted(saved.record('recent'), NOTES, width);
    chart.judgedInBlock = saved.count('judgedInBlock', 0, BLOCK);
    return chart;
  }

  get backend(): Backend {
    return this.baseline.kernelModel.backend;
  }

  get limit(): number {
    return this.controlLimit.scoreAt(this.settings.falseAlarmRate);
  }

  /** The most rows that can be prepared together. */
  get room(): number {
    return this.adaptation ? BLOCK - (this.judgedInBlock % BLOCK) : FROZEN_BLOCK;
  }

  /** One with the same baseline and limit for good, that has seen no rows. */
  frozen(settings: MonitorSettings): ControlChart {
    return new ControlChart(settings, this.scaling, this.baseline, this.controlLimit);
  }

  /**
   * Scales and measures raw rows, the first `lags` of which only precede the others. Each step
   * then scores its row, compares it with the limit, and learns from it.
   */
  async prepare(raw: Matrix): Promise<Step<Finding>[]> {
    if (this.judgedInBlock === BLOCK) await this.renew();
    const { baseline, controlLimit, limit, recent, adaptation } = this;
    const { lags, smoothing, falseAlarmRate } = this.settings;
    const rows = shiftRows(this.scaling.join(raw, lags), baseline.centre);
    return (await measure(baseline, rows)).map(({ row, distance, error }) => () => {
      recent.push({ row, distance, error, score: scoreOf(baseline, { distance, error }) });
      if (recent.length > smoothing) recent.shift();
      // Rows from before the first count as ordinary ones.
      const missing = smoothing - recent.length;
      const unseen = missing > 0 ? missing * controlLimit.scoreAt(0.5) : 0;
      const score = recent.reduce((total, each) => total + each.score, unseen) / smoothing;
      const pValue = controlLimit.pValue(score);
      if (adaptation) {
        adaptation.consider({ row, distance, error, score, pValue }, baseline.centre);
        this.judgedInBlock++;
      }
      return pValue <= falseAlarmRate
        ? { score, pValue, limit, alarm: true, contributions: this.contributions() }
        : { score, pValue, limit, alarm: false, contributions: undefined };
    });
  }

  async toRecord(): Promise<object> {
    return {
      scaling: this.scaling.toRecord(),
      ...(await saveBaseline(this.baseline)),
      calibration: this.controlLimit.toRecord(),
      recent: saveNoted(this.recent, NOTES, this.baseline.centre.length),
      judgedInBlock: this.judgedInBlock,
      adaptation: await this.adaptation?.toRecord(),
    };
  }

  dispose(): void {
    this.adaptation?.dispose();
  }

  private async renew(): Promise<void> {
    if (!this.adaptation) return;
    this.baseline = await this.adaptation.renewBaseline(this.baseline);
    this.controlLimit = this.adaptation.renewLimit(this.controlLimit);
    for (const entry of this.recent) entry.blame = undefined;
    this.judgedInBlock = 0;
  }

  private contributions(): Float64Array {
    const blames = this.recent.map((entry) => (entry.blame ??= blameOf(this.baseline, entry)));
    return sharesOf(blames, this.settings.lags + 1);
  }
}

/** A row's score, split among its values. */
function blameOf(baseline: Baseline, measured: Measured): Float64Array {
  const { mahalanobis, slow, examples } = baseline;
  const { row } = measured;
  const { distance, error } = termsOf(baseline, measured);
  const blame = new Float64Array(row.length);
  addBlame(blame, mahalanobis.contributions(row), distance);
  addBlame(blame, offsetsFromNearest(slow.damp(asRow(row)).data, examples), error);
  return blame;
}

import { type Matrix, pickRows, sliceRows } from '../core/matrix.js';
import { sampleIndices } from '../core/random.js';
import { OnlineKernelPCA } from '../models/online/online-kernel-pca.js';
import type { SavedRecord } from '../models/saving/record.js';
import { type Baseline, type Measures, restoreMeasures } from './baseline.js';
import { ControlLimit, finestScale } from './control-limit.js';
import { Drift } from './drift.js';
import { createLearner, nestedRecord, restoreNested, type Setup } from './kernel-model.js';
import { findStates, type KnownStates, renewStates, restoreStates } from './known-states.js';
import type { MonitorSettings } from './options.js';
import { type Judged, Quarantine } from './quarantine.js';
import { listOf, matrixOf } from '../watching/rows.js';
import type { Warmup } from './warmup.js';

/** The models are renewed once their rows have grown by this share, or by so many. */
const RENEWAL_SHARE = 1 / 8;
const MOST_PENDING = 512;
/** Past so many budgets of rows, one more hardly moves the learner, and it is given only a share. */
const SETTLED_BUDGETS = 8;
const SETTLED_SHARE = 0.25;
/** Scores above the limit that the sample is sized to hold, and the bounds on its size. */
const SAMPLE_PEAKS = 30;
const SMALLEST_SAMPLE = 2000;
const LARGEST_SAMPLE = 2 ** 16;
/** The newest share of all scores that it keeps: the oldest came from a poorer model. */
const SAMPLE_SHARE = 0.75;

interface State {
  /** A moving mean of the normal rows' measures. */
  usual: Measures;
  known: KnownStates;
  /** Centred normal rows that the baseline does not know yet, and the count of those it does. */
  pending: Float64Array[];
  learned: number;
  /** The learner's trials when the baseline was last renewed. */
  learnerTrials: number;
  /** Scores of normal rows, the oldest first; how many there have been, and had at calibration. */
  sample: number[];
  sampled: number;
  calibrated: number;
}

/** Learns from the rows that prove normal, and renews the baseline and the control limit from them. */
export class Adaptation {
  private constructor(
    private readonly settings: MonitorSettings,
    private readonly learner: OnlineKernelPCA,
    private readonly quarantine: Quarantine,
    private readonly drift: Drift,
    private readonly state: State,
  ) {}

  static async start(warmup: Warmup, sample: number[], setup: Setup): Promise<Adaptation> {
    const { rows, seen, baseline } = warmup;
    const { centre, slow, kernelModel, usual } = baseline;
    const { settings } = setup;
    const known = await findStates(seen, baseline, settings);
    const learner = await createLearner({ ...setup, kernel: kernelModel.kernel });
    await learner.stepMany(slow.damp(rows)).catch((error: unknown) => {
      learner.dispose();
      throw error;
    });
    const quarantine = new Quarantine(settings, rows.columns);
    return new Adaptation(settings, learner, quarantine, Drift.start(rows, centre, settings), {
      usual,
      known,
      pending: [],
      learned: rows.rows,
      learnerTrials: rows.rows,
      sample,
      sampled: sample.length,
      calibrated: sample.length,
    });
  }

  static restore(saved: SavedRecord, width: number, setup: Setup): Adaptation {
    const quarantine = new Quarantine(setup.settings, width, saved.record('quarantine'));
    const state = {
      usual: restoreMeasures(saved.record('usual')),
      known: restoreStates(saved, width),
      pending: listOf(saved.matrix('pending', undefined, width)),
      learned: saved.count('learned'),
      learnerTrials: saved.count('learnerTrials'),
      sample: Array.from(saved.vector('sample')),
      sampled: saved.count('sampled'),
      calibrated: saved.count('calibrated'),
    };
    const learner = restoreNested(OnlineKernelPCA, saved.record('learner'), setup);
    const drift = Drift.restore(saved.record('level'), width, setup.settings);
    return new Adaptation(setup.settings, learner, quarantine, drift, state);
  }

  /** Takes a row that was judged about `centre`. */
  consider({ row, distance, error, score, pValue }: Judged, centre: Float64Array): void {
    const { state, settings } = this;
    const uncentred = new Float64Array(row.length);
    for (let j = 0; j < row.length; j++) uncentred[j] = row[j] + centre[j];
    const judged = { row: uncentred, distance, error, score, pValue };
    const normal = this.quarantine.pass(judged, score <= state.known.ceiling);
    if (!normal) return;
    state.sample.push(normal.score);
    state.sampled++;
    if (normal.pValue > settings.falseAlarmRate) this.learn(normal, centre);
  }

  /** The baseline for the next block of rows. If it fails, it can be called again. */
  async renewBaseline(baseline: Baseline): Promise<Baseline> {
    const { pending, learned } = this.state;
    const centre = await this.drift.betterCentre(baseline);
    const isDue = pending.length >= Math.min(MOST_PENDING, RENEWAL_SHARE * learned);
    return { ...(isDue ? await this.refit(baseline) : baseline), centre };
  }

  renewLimit(limit: ControlLimit): ControlLimit {
    const { state } = this;
    if (state.sampled - state.calibrated < state.sample.length / 16) return limit;
    const { falseAlarmRate, smoothing, warmup } = this.settings;
    const wanted = Math.max(SMALLEST_SAMPLE, (SAMPLE_PEAKS * smoothing) / falseAlarmRate);
    const size = Math.min(wanted, LARGEST_SAMPLE, SAMPLE_SHARE * state.sampled);
    state.sample = state.sample.slice(-Math.ceil(Math.max(size, 2 * warmup)));
    state.calibrated = state.sampled;
    return ControlLimit.of(state.sample, finestScale(this.drift.width, smoothing));
  }

  async toRecord(): Promise<object> {
    const { pending, sample } = this.state;
    return {
      ...this.state,
      pending: matrixOf(pending, this.drift.width),
      level: this.drift.toRecord(),
      sample: Float64Array.from(sample),
      quarantine: this.quarantine.toRecord(),
      learner: await nestedRecord(this.learner),
    };
  }

  dispose(): void {
    this.learner.dispose();
  }

  /** The warm-up's length is the user's word on how long normal takes to show, and sets the pace. */
  private learn({ row, distance, error }: Judged, centre: Float64Array): void {
    const { state } = this;
    const { warmup } = this.settings;
    const { usual } = state;
    this.drift.add(row);
    for (let j = 0; j < row.length; j++) row[j] -= centre[j];
    state.pending.push(row);
    const pace = 1 / Math.min(10 * warmup, Math.max(warmup, state.learned / 4));
    state.usual = {
      distance: usual.distance + pace * (distance - usual.distance),
      error: usual.error + pace * (error - usual.error),
    };
  }

  private async refit(baseline: Baseline): Promise<Baseline> {
    const { state, learner } = this;
    const rows = matrixOf(state.pending, this.drift.width);
    // After a failure, the learner has had some of them.
    const unlearned = sliceRows(this.thinned(rows), learner.trials - state.learnerTrials);
    if (unlearned.rows > 0) await learner.stepMany(baseline.slow.damp(unlearned));
    const kernelModel = await learner.snapshot();
    const memory = Math.max(4 * MOST_PENDING, 10 * this.settings.warmup, 40 * rows.columns);
    const mahalanobis = baseline.mahalanobis.including(rows, memory);
    const refitted = { ...baseline, kernelModel, mahalanobis, usual: state.usual };
    state.known = await renewStates(state.known, rows, refitted, this.settings);
    state.learned += rows.rows;
    state.learnerTrials = learner.trials;
    state.pending = [];
    return refitted;
  }

  private thinned(rows: Matrix): Matrix {
    const { budget = Infinity, seed } = this.settings;
    const { learned } = this.state;
    if (learned < SETTLED_BUDGETS * budget) return rows;
    const count = Math.ceil(SETTLED_SHARE * rows.rows);
    return pickRows(rows, sampleIndices(rows.rows, count, seed + learned));
  }
}

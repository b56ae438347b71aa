import { type Matrix, pickRows, sliceRows } from '../core/matrix.js';
import { sampleIndices } from '../core/random.js';
import { OnlineKernelPCA } from '../models/online/online-kernel-pca.js';
import type { SavedRecord } from '../models/saving/record.js';
import { Calibration, finestScale } from './calibration.js';
import { createLearner, nestedRecord, restoreNested, type Setup } from './kernel-model.js';
import { Level } from './level.js';
import type { MonitorSettings } from './options.js';
import { type Measures, Profile, restoreMeasures } from './profile.js';
import { type Case, Quarantine } from './quarantine.js';
import { listOf, matrixOf } from './rows.js';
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

/** What rows are judged by. */
export interface Standard {
  /** Taken from each joined row. It follows a drift, so that the profile need not. */
  readonly centre: Float64Array;
  readonly profile: Profile;
  readonly calibration: Calibration;
}

interface State {
  /** A moving mean of the normal rows' measures. */
  usual: Measures;
  /** Centred normal rows that the profile does not know yet, and the count of those it does. */
  pending: Float64Array[];
  learned: number;
  /** The learner's trials when the profile was last renewed. */
  learnerTrials: number;
  /** Scores of normal rows, the oldest first; how many there have been, and had at calibration. */
  sample: number[];
  sampled: number;
  calibrated: number;
}

/** Learns from the rows that prove normal, and renews the standard from them. */
export class Adaptation {
  private constructor(
    private readonly settings: MonitorSettings,
    private readonly learner: OnlineKernelPCA,
    private readonly quarantine: Quarantine,
    private readonly level: Level,
    private readonly state: State,
  ) {}

  static async start(warmup: Warmup, sample: number[], setup: Setup): Promise<Adaptation> {
    const { rows, centre, profile } = warmup;
    const { wander, kernelModel, usual } = profile.parts;
    const learner = await createLearner({ ...setup, kernel: kernelModel.kernel });
    await learner.stepMany(wander.damp(rows)).catch((error: unknown) => {
      learner.dispose();
      throw error;
    });
    const { settings } = setup;
    const quarantine = new Quarantine(settings, rows.columns);
    return new Adaptation(settings, learner, quarantine, new Level(settings, centre.slice()), {
      usual,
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
      pending: listOf(saved.matrix('pending', undefined, width)),
      learned: saved.count('learned'),
      learnerTrials: saved.count('learnerTrials'),
      sample: Array.from(saved.vector('sample')),
      sampled: saved.count('sampled'),
      calibrated: saved.count('calibrated'),
    };
    const learner = restoreNested(OnlineKernelPCA, saved.record('learner'), setup);
    const level = Level.restore(saved.record('level'), width, setup.settings);
    return new Adaptation(setup.settings, learner, quarantine, level, state);
  }

  /** Takes a row that was judged about `centre`. */
  consider({ row, distance, error, score, pValue }: Case, centre: Float64Array): void {
    const { state, settings } = this;
    const uncentred = new Float64Array(row.length);
    for (let j = 0; j < row.length; j++) uncentred[j] = row[j] + centre[j];
    const normal = this.quarantine.pass({ row: uncentred, distance, error, score, pValue });
    if (!normal) return;
    state.sample.push(normal.score);
    state.sampled++;
    if (normal.pValue > settings.falseAlarmRate) this.learn(normal, centre);
  }

  /** The standard for the next block of rows. If it fails, it can be called again. */
  async renew({ centre, profile, calibration }: Standard): Promise<Standard> {
    const { pending, learned, sample, sampled, calibrated } = this.state;
    const isProfileDue = pending.length >= Math.min(MOST_PENDING, RENEWAL_SHARE * learned);
    const isLimitDue = sampled - calibrated >= sample.length / 16;
    return {
      centre: await this.level.betterCentre(centre, profile),
      profile: isProfileDue ? await this.renewProfile(profile) : profile,
      calibration: isLimitDue ? this.recalibrate() : calibration,
    };
  }

  async toRecord(): Promise<object> {
    const { pending, sample } = this.state;
    return {
      ...this.state,
      pending: matrixOf(pending, this.level.width),
      level: this.level.toRecord(),
      sample: Float64Array.from(sample),
      quarantine: this.quarantine.toRecord(),
      learner: await nestedRecord(this.learner),
    };
  }

  dispose(): void {
    this.learner.dispose();
  }

  /** The warm-up's length is the user's word on how long normal takes to show, and sets the pace. */
  private learn({ row, distance, error }: Case, centre: Float64Array): void {
    const { state } = this;
    const { warmup } = this.settings;
    const { usual } = state;
    this.level.add(row);
    for (let j = 0; j < row.length; j++) row[j] -= centre[j];
    state.pending.push(row);
    const pace = 1 / Math.min(10 * warmup, Math.max(warmup, state.learned / 4));
    state.usual = {
      distance: usual.distance + pace * (distance - usual.distance),
      error: usual.error + pace * (error - usual.error),
    };
  }

  private async renewProfile({ parts }: Profile): Promise<Profile> {
    const { state, learner } = this;
    const rows = matrixOf(state.pending, this.level.width);
    // After a failure, the learner has had some of them.
    const unlearned = sliceRows(this.thinned(rows), learner.trials - state.learnerTrials);
    if (unlearned.rows > 0) await learner.stepMany(parts.wander.damp(unlearned));
    const kernelModel = await learner.snapshot();
    const memory = Math.max(4 * MOST_PENDING, 10 * this.settings.warmup, 40 * rows.columns);
    const ellipsoid = parts.ellipsoid.including(rows, memory);
    state.learned += rows.rows;
    state.learnerTrials = learner.trials;
    state.pending = [];
    return new Profile({ ...parts, kernelModel, ellipsoid, usual: state.usual });
  }

  private thinned(rows: Matrix): Matrix {
    const { budget = Infinity, seed } = this.settings;
    const { learned } = this.state;
    if (learned < SETTLED_BUDGETS * budget) return rows;
    const count = Math.ceil(SETTLED_SHARE * rows.rows);
    return pickRows(rows, sampleIndices(rows.rows, count, seed + learned));
  }

  private recalibrate(): Calibration {
    const { state } = this;
    const { falseAlarmRate, smoothing, warmup } = this.settings;
    const wanted = Math.max(SMALLEST_SAMPLE, (SAMPLE_PEAKS * smoothing) / falseAlarmRate);
    const size = Math.min(wanted, LARGEST_SAMPLE, SAMPLE_SHARE * state.sampled);
    state.sample = state.sample.slice(-Math.ceil(Math.max(size, 2 * warmup)));
    state.calibrated = state.sampled;
    return Calibration.of(state.sample, finestScale(this.level.width, smoothing));
  }
}

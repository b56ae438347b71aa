import type { Backend } from '../backend/types.js';
import { type Matrix, shiftRows } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import { scale, sum } from '../core/vector.js';
import type { SavedRecord } from '../models/saving/record.js';
import { Adaptation, type Standard } from './adaptation.js';
import { Calibration, finestScale } from './calibration.js';
import type { Setup } from './kernel-model.js';
import type { MonitorSettings } from './options.js';
import { measure, type Measured, Profile } from './profile.js';
import { restoreNoted, saveNoted } from './rows.js';
import { Scaling } from './scaling.js';
import type { Finding } from './verdict.js';
import { learnWarmup } from './warmup.js';

/** Rows that share one standard. Blocks are counted from the warm-up, whatever the batches. */
const BLOCK = 32;
/** Rows measured at a time where the standard never changes. */
const FROZEN_BLOCK = 1024;
const NOTES = ['distance', 'error', 'score'] as const;

/** A row whose own score is still a part of the average. */
interface Recent extends Measured {
  readonly score: number;
}

/** The means of `length` consecutive values, running on from the last value to the first. */
function circularMeans(values: Float64Array, length: number): number[] {
  return Array.from(values, (_, start) => {
    let total = 0;
    for (let i = 0; i < length; i++) total += values[(start + i) % values.length];
    return total / length;
  });
}

/** A monitor past its warm-up: it measures rows in blocks, and then judges them one by one. */
export class Judge {
  private recent: Recent[] = [];
  /** Of recent rows, under the present standard. */
  private blames = new WeakMap<Recent, Float64Array>();
  private judgedInBlock = 0;

  private constructor(
    private readonly settings: MonitorSettings,
    private readonly scaling: Scaling,
    private standard: Standard,
    private readonly adaptation?: Adaptation,
  ) {}

  static async warmUp(rows: Matrix, setup: Setup, task: Task): Promise<Judge> {
    const { settings } = setup;
    const warmup = await learnWarmup(rows, setup, task);
    const { centre, profile, scaling, scores } = warmup;
    const sample = circularMeans(scores, settings.smoothing);
    const calibration = Calibration.of(sample, finestScale(centre.length, settings.smoothing));
    await task.checkpoint();
    const adaptation = settings.adapt ? await Adaptation.start(warmup, sample, setup) : undefined;
    return new Judge(settings, scaling, { centre, profile, calibration }, adaptation);
  }

  static restore(saved: SavedRecord, columns: number, setup: Setup): Judge {
    const { settings } = setup;
    const width = columns * (settings.lags + 1);
    const standard = {
      centre: saved.vector('centre', width),
      profile: Profile.restore(saved.record('profile'), width, setup),
      calibration: Calibration.restore(saved.record('calibration')),
    };
    const scaling = Scaling.restore(saved.record('scaling'), columns);
    const adaptation = settings.adapt
      ? Adaptation.restore(saved.record('adaptation'), width, setup)
      : undefined;
    const judge = new Judge(settings, scaling, standard, adaptation);
    judge.recent = restoreNoted(saved.record('recent'), NOTES, width);
    judge.judgedInBlock = saved.count('judgedInBlock', 0, BLOCK);
    return judge;
  }

  get backend(): Backend {
    return this.standard.profile.backend;
  }

  get limit(): number {
    return this.standard.calibration.scoreAt(this.settings.falseAlarmRate);
  }

  /** One with the same standard for good, that has seen no rows. */
  frozen(settings: MonitorSettings): Judge {
    return new Judge(settings, this.scaling, this.standard);
  }

  /** Renews the standard if a block has ended, and gives the number of rows that it holds for. */
  async openBlock(): Promise<number> {
    if (!this.adaptation) return FROZEN_BLOCK;
    if (this.judgedInBlock === BLOCK) {
      this.standard = await this.adaptation.renew(this.standard);
      this.blames = new WeakMap();
      this.judgedInBlock = 0;
    }
    return BLOCK - this.judgedInBlock;
  }

  /** Of raw rows, the first `lags` of which only precede the others. It changes nothing. */
  measure(rows: Matrix): Promise<Measured[]> {
    const { centre, profile } = this.standard;
    return measure(profile.parts, shiftRows(this.scaling.join(rows, this.settings.lags), centre));
  }

  /** Judges the next row. */
  decide({ row, distance, error }: Measured): Finding {
    const { recent, adaptation } = this;
    const { smoothing, falseAlarmRate } = this.settings;
    const { profile, calibration, centre } = this.standard;
    recent.push({ row, distance, error, score: profile.score({ distance, error }) });
    if (recent.length > smoothing) recent.shift();
    // Rows from before the first count as ordinary ones.
    const missing = smoothing - recent.length;
    let total = missing > 0 ? missing * calibration.scoreAt(0.5) : 0;
    for (const { score } of recent) total += score;
    const score = total / smoothing;
    const pValue = calibration.pValue(score);
    const alarm = pValue <= falseAlarmRate;
    const contributions = alarm ? this.contributions() : undefined;
    if (adaptation) {
      adaptation.consider({ row, distance, error, score, pValue }, centre);
      this.judgedInBlock++;
    }
    return { score, pValue, limit: this.limit, alarm, contributions };
  }

  async toRecord(): Promise<object> {
    const { centre, profile, calibration } = this.standard;
    return {
      scaling: this.scaling.toRecord(),
      centre,
      profile: await profile.toRecord(),
      calibration: calibration.toRecord(),
      recent: saveNoted(this.recent, NOTES, centre.length),
      judgedInBlock: this.judgedInBlock,
      adaptation: await this.adaptation?.toRecord(),
    };
  }

  dispose(): void {
    this.adaptation?.dispose();
  }

  /** Each original column's share of the recent scores, over all its lags. */
  private contributions(): Float64Array {
    const span = this.settings.lags + 1;
    const shares = new Float64Array(this.standard.centre.length / span);
    for (const entry of this.recent) {
      const blame = this.blames.get(entry) ?? this.standard.profile.blame(entry);
      this.blames.set(entry, blame);
      for (let j = 0; j < blame.length; j++) shares[Math.floor(j / span)] += blame[j];
    }
    const total = sum(shares);
    return total > 0 ? scale(shares, 1 / total) : shares.fill(1 / shares.length);
  }
}

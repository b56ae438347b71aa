// One column on its own: its recent values, what it is expected to be, and how far it is from that.
import { SeasonalProfile } from './seasonal.js';
import type { Criterion } from './options.js';
import { Counter } from './arrivals.js';
import { LEARNING_ROWS, BlockMaxima, TrimmedRange, RunLengths } from './statistics.js';

/** An incident closes after so many quiet rows. */
export const QUIET_ROWS = 30;
/** A column's level is the mean of so many earlier values. */
const LEVEL_ROWS = 32;
/** The kernel views see so far back, so the value to blame may be as old. */
const ECHO_ROWS = 20;
/** Between these ages of a disturbance, a return to the level before it is a recovery. */
const RECOVERY_ROWS = [40, 1000];
/** The shortest spell of repeated or missing values that is an incident. */
const SPELL_ROWS = 20;
/** After so many rows a spell is the new normal, or it would hide all else for ever. */
const LONGEST_SPELL = 500;

/** One column of the row that is being judged. */
export interface Observation {
  readonly raw: number;
  /** The raw value or its rate, and NaN if there is none. */
  readonly value: number;
  /** How many of the earlier values lead up to it. */
  readonly depth: number;
}

export interface Timestamp {
  /** In Unix milliseconds, or NaN. */
  readonly time: number;
  /** The time in seconds, or the row's index if there are no times. */
  readonly second: number;
  readonly slot: number | undefined;
}

export interface ColumnScore {
  readonly expected: number | undefined;
  /** The score of a jump or of a departure from the cycle. It is negative for a fall. */
  readonly change: number;
  /** The value that `change` is measured from. */
  readonly reference?: number;
  /** The score of a spell of repeated or missing values. */
  readonly spell: number;
  readonly kind: 'change' | 'stuck' | 'missing';
}

export function meanOf(values: Float64Array, start: number, count: number): number {
  // Taken from the first, so that the mean of a constant is exact.
  let total = 0;
  for (let i = start + 1; i < start + count; i++) total += values[i] - values[start];
  return values[start] + total / count;
}

export function meanStep(values: Float64Array, start: number, count: number): number {
  let total = 0;
  for (let i = start; i < start + count; i++) total += Math.abs(values[i] - values[i + 1]);
  return total / count;
}

export class Metric {
  readonly range = new TrimmedRange();
  readonly state;
  private readonly jumps = new BlockMaxima();
  private readonly repeats = new RunLengths();
  private readonly absences = new RunLengths();
  private readonly counter?: Counter;
  private readonly cycle?: SeasonalProfile;

  constructor(
    readonly column: number,
    readonly counts: Criterion,
    { isCounter, hasTimes }: { isCounter: boolean; hasTimes: boolean },
  ) {
    if (isCounter) this.counter = new Counter();
    if (hasTimes) this.cycle = new SeasonalProfile();
    this.state = {
      /** The value being judged, and then `depth` learned ones from the newest back. */
      recent: new Float64Array(LEVEL_ROWS + 1),
      depth: 0,
      last: 0,
      changes: 0,
      meanJump: 0,
      repeatedRows: 0,
      absentRows: 0,
      /** The recent value that lay furthest from the expected one. */
      worst: { observed: 0, expected: 0, age: ECHO_ROWS },
      /** The level before the last disturbance, and the rows since it began and since it last showed. */
      disturbance: { former: 0, age: RECOVERY_ROWS[1], quietRows: QUIET_ROWS },
      /** 1 while the recent values are of a disturbance that must not be learned. */
      isUnlearned: 0,
      /** The levels beyond which a disturbance is still growing. */
      trend: { low: 0, high: 0 },
      /** By how much the cycle has lately foretold the values better than their level has. */
      cycleLead: 0,
      range: this.range.state,
      jumps: this.jumps.state,
      repeats: this.repeats.state,
      absences: this.absences.state,
      counter: this.counter?.state,
      cycle: this.cycle?.state,
    };
  }

  /** The values that must still come before it can tell what is usual. It goes on below 0. */
  get valuesWanted(): number {
    return LEARNING_ROWS - this.jumps.count;
  }

  /** 1 for normal noise, whose typical peak is under three mean jumps, and up to 4 for a long tail. */
  get tail(): number {
    const ratio = this.jumps.quantile(0.5) / (3 * this.state.meanJump);
    return ratio > 1 ? Math.min(ratio ** 3, 4) : 1;
  }

  /** About 1 if the column is all normal noise, whose typical peak is a third of its range, and near 0 if it has a shape. */
  get noise(): number {
    const { jumps, range } = this;
    const peak = Math.max(jumps.quantile(0.5), jumps.latest);
    return jumps.isKnown ? (Math.min(0.4, peak / range.state.width) / 0.33) ** 2 : 0;
  }

  /** In a column that mostly stands still, such as a count of errors, even a rare jump becomes usual. */
  private get usualJump(): number {
    const { jumps } = this;
    return Math.max(
      jumps.quantile(0.95),
      1.3 * jumps.latest,
      jumps.quantile(0.5) === 0 ? jumps.ranked(3)! : 0,
    );
  }

  see(raw: number, { second }: Timestamp, followsGap: boolean, learns: boolean): Observation {
    const { state } = this;
    const value = this.counter ? this.counter.rateAt(raw, second) : raw;
    if (!Number.isNaN(value)) state.recent[0] = value;
    const wasMissing = this.absences.score(state.absentRows, SPELL_ROWS) >= 1;
    const startsAfresh =
      followsGap || wasMissing || (learns && state.isUnlearned > 0) || this.isRecovery(value);
    return { raw, value, depth: startsAfresh ? 0 : state.depth };
  }

  /** `multiplicity` widens the limit of a jump, which is the likelier the more columns there are. */
  read(
    { raw, value, depth }: Observation,
    { second, slot }: Timestamp,
    multiplicity: number,
  ): ColumnScore {
    const { state, jumps } = this;
    const { disturbance, worst } = state;
    this.counter?.take(raw, second);
    const level = depth > 0 ? meanOf(state.recent, 1, depth) : value;
    const baseline = disturbance.quietRows < QUIET_ROWS ? disturbance.former : level;
    const cycle = slot === undefined ? undefined : this.cycle;
    const typical = cycle?.typicalAt(slot!);
    let expected = typical !== undefined && state.cycleLead > 0 ? typical : baseline;
    worst.age++;
    if (Number.isNaN(value)) {
      const known = Number.isNaN(expected) ? state.last : expected;
      const rows = state.absentRows + Number(Number.isNaN(raw));
      const spell = this.spellScore(this.absences, rows);
      return { expected: state.changes > 0 ? known : undefined, change: 0, spell, kind: 'missing' };
    }

    // A spike drags the level along, and the rows after it are no jumps.
    const jump =
      Math.abs(value - level) < Math.abs(value - baseline) ? value - level : value - baseline;
    let reference = value - jump;
    const floor = 0.02 * this.range.state.width;
    let change = depth < 4 ? 0 : jump / (multiplicity * (1.5 * this.tail * this.usualJump + floor));
    if (Math.abs(change) > 0.25 && cycle?.hasSeen(value, slot!, Math.abs(jump) / 4)) change = 0;
    const departure = cycle?.score(value, slot!) ?? 0;
    if (Math.abs(departure) > Math.max(0.5, Math.abs(change))) expected = typical!;
    if (Math.abs(departure) > Math.abs(change)) [change, reference] = [departure, typical!];
    const job = cycle?.missedJob(value, slot!, jumps.quantile(0.5) + floor);
    if (job && job.score > Math.max(0.5, Math.abs(change)))
      [change, expected, reference] = [-job.score, job.expected, job.expected];

    const [deviation, furthest] = [value - expected, worst.observed - worst.expected];
    const isWorse = Math.abs(deviation) >= Math.abs(furthest);
    // While a disturbance lasts, its echo has not begun.
    const lasts =
      disturbance.quietRows < QUIET_ROWS && Math.sign(furthest) * deviation > jumps.quantile(0.5);
    if (lasts) worst.age = 0;
    if (isWorse || worst.age > ECHO_ROWS)
      Object.assign(worst, { observed: value, expected, age: 0 });
    const repeated = value === state.last ? state.repeatedRows + 1 : 0;
    const isStuck = this.spellScore(this.repeats, 4 * repeated) >= 1;
    return {
      expected,
      change,
      reference,
      spell: this.spellScore(this.repeats, repeated),
      kind: isStuck ? 'stuck' : 'change',
    };
  }

  /** Whether a disturbance takes the level to a new record, as a leak does. */
  extendsTrend({ value, depth }: Observation): boolean {
    const { disturbance, trend, recent, meanJump } = this.state;
    if (disturbance.quietRows >= QUIET_ROWS || depth === 0 || Number.isNaN(value)) return false;
    const level = meanOf(recent, 1, depth);
    if (level > trend.high + meanJump) trend.high = level;
    else if (level < trend.low - meanJump) trend.low = level;
    else return false;
    return this.counts(level, disturbance.former);
  }

  /** Follows the row, whether or not it is learned. */
  follow({ raw, value, depth }: Observation, isDisturbed: boolean, learns: boolean): void {
    const { state } = this;
    const { disturbance } = state;
    if (isDisturbed && disturbance.quietRows >= QUIET_ROWS && depth > 0) {
      const start = Math.min(state.worst.age + 1, depth);
      disturbance.former = meanOf(state.recent, start, depth + 1 - start);
      disturbance.age = disturbance.quietRows = 0;
      const { center, width } = this.range.state;
      Object.assign(state.trend, { low: center - width / 2, high: center + width / 2 });
    } else if (isDisturbed && disturbance.quietRows < QUIET_ROWS) disturbance.quietRows = 0;
    else disturbance.quietRows++;
    disturbance.age++;
    state.isUnlearned = Number(!learns && disturbance.quietRows < QUIET_ROWS);
    if (learns) this.absences.add(Number.isNaN(raw) ? 0 : state.absentRows);
    state.absentRows = Number.isNaN(raw) ? state.absentRows + 1 : 0;
    if (Number.isNaN(value)) return;
    const isRepeat = value === state.last && state.changes > 0;
    if (learns) this.repeats.add(isRepeat ? 0 : state.repeatedRows);
    state.repeatedRows = isRepeat ? state.repeatedRows + 1 : 0;
    state.changes += Number(!isRepeat);
    state.last = value;
  }

  learn(observation: Observation, { slot }: Timestamp): void {
    const { state } = this;
    const { value, depth } = observation;
    if (depth < state.depth) state.disturbance.age = RECOVERY_ROWS[1];
    state.depth = depth;
    if (Number.isNaN(value)) return;
    const jump = depth > 0 ? Math.abs(value - meanOf(state.recent, 1, depth)) : 0;
    if (depth > 0 || this.jumps.count === 0) {
      this.jumps.add(jump);
      state.meanJump += (jump - state.meanJump) / Math.min(this.jumps.count, 3000);
    }
    if (slot !== undefined) {
      const typical = this.cycle!.typicalAt(slot) ?? NaN;
      if (depth > 0)
        state.cycleLead += (jump - Math.abs(value - typical) - state.cycleLead) / 300 || 0;
      this.cycle!.learn(value, slot);
    }
    this.remember(observation);
  }

  /**
   * Takes a row that is not learned. It still leads up to the next. A column that was still covering
   * new ground goes on to, so what was learned slides along, at up to twice the pace of its range.
   */
  skip(observation: Observation): void {
    this.remember(observation);
    const { recent, depth, isUnlearned } = this.state;
    if (isUnlearned || depth === 0 || !this.jumps.isKnown) return;
    const scale = this.range.state;
    const reach = Math.max(0, scale.width / 2 - this.jumps.quantile(0.5));
    const offset = meanOf(recent, 1, depth) - scale.center;
    const excess = Math.max(0, Math.abs(offset) - reach);
    scale.center += Math.sign(offset) * Math.min(excess, (4 * reach) / this.jumps.count);
  }

  /** Adds the value to the recent ones. */
  private remember({ value, depth }: Observation): void {
    if (Number.isNaN(value)) return;
    this.state.recent.copyWithin(1, 0);
    this.state.depth = Math.min(depth + 1, LEVEL_ROWS);
  }

  /** A column that has hardly ever changed may well stay as it is. */
  private spellScore(spells: RunLengths, rows: number): number {
    const isJudged =
      this.state.changes >= (spells === this.repeats ? 100 : 1) && this.jumps.isKnown;
    if (!isJudged || spells.score(rows - LONGEST_SPELL, SPELL_ROWS) >= 1) return 0;
    return spells.score(rows, SPELL_ROWS);
  }

  private isRecovery(value: number): boolean {
    const { disturbance, recent, depth } = this.state;
    const { former, age } = disturbance;
    if (age < RECOVERY_ROWS[0] || age >= RECOVERY_ROWS[1] || depth < LEVEL_ROWS) return false;
    const [long, short] = [LEVEL_ROWS, 4].map((count) =>
      Math.abs(meanOf(recent, 1, count) - former),
    );
    const away = Math.min(long, short);
    // The new level may be so noisy that it touches the former by chance.
    const noise = Math.max(this.jumps.quantile(0.5), 2.5 * meanStep(recent, 1, LEVEL_ROWS - 1));
    return away > noise && Math.abs(value - former) < away / 3;
  }
}

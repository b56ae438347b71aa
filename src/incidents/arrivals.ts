import { RunLengths } from './statistics.js';
import type { Incident } from './verdict.js';

/** A pause of so many usual intervals is a gap. */
const GAP_INTERVALS = 10;
const FEWEST_INTERVALS = 30;
/** After so many rows in a row that lie before the latest, it was the latest that was wrong. */
const PATIENCE = 10;

/** How often rows come. */
export class Arrivals {
  private readonly pauses = new RunLengths();
  readonly state = {
    hasTime: 0,
    latest: 0,
    rowsBehind: 0,
    intervals: 0,
    usual: 0,
    /** In a fleet: how much of the present pause all shared, and how far behind the others its rows have come. */
    excused: 0,
    lag: 0,
    pauses: this.pauses.state,
  };

  /** 0 for a time that is missing, repeated or earlier. */
  pauseBefore(time: number): number {
    const { hasTime, latest } = this.state;
    return hasTime && time > latest ? time - latest : 0;
  }

  score(pause: number): number {
    return this.limit < Infinity ? this.pauses.score(pause, this.limit) : 0;
  }

  /** The shortest pause that is a gap. It is infinite until the usual one is known. */
  get limit(): number {
    const { intervals, usual } = this.state;
    return intervals < FEWEST_INTERVALS ? Infinity : this.pauses.limit(GAP_INTERVALS * usual);
  }

  /** The pause up to `time` as an incident, which is blamed on the `column` of times. */
  gapAt(time: number, index: number, column: number): Incident {
    const observed = this.pauseBefore(time);
    const blame = { column, share: 1, observed, expected: this.state.usual };
    return { index, time, score: this.score(observed), kind: 'gap', columns: [blame] };
  }

  take(time: number, learns: boolean): void {
    if (Number.isNaN(time)) return;
    const { state } = this;
    const pause = this.pauseBefore(time);
    state.rowsBehind = time < state.latest ? state.rowsBehind + 1 : 0;
    if (pause > 0 || !state.hasTime || state.rowsBehind > PATIENCE) {
      Object.assign(state, { hasTime: 1, latest: time, rowsBehind: 0, excused: 0 });
    }
    if (pause === 0 || !learns) return;
    const clipped = Math.min(pause, GAP_INTERVALS * state.usual || pause);
    state.usual += (clipped - state.usual) / Math.min(++state.intervals, FEWEST_INTERVALS);
    this.pauses.add(pause);
  }
}

/** Turns a column that counts up into its rate. */
export class Counter {
  readonly state = { hasCount: 0, count: 0, beforeFall: 0, second: 0, rowsBehind: 0 };

  /** NaN where the rate is unknown: at the start, at a reset, after one wrong count, and where time has not moved on. */
  rateAt(count: number, second: number): number {
    const { state } = this;
    const isKnown = state.hasCount && count >= state.count && second - state.second > 1e-9;
    const isBack = state.beforeFall > state.count && count >= state.beforeFall;
    return isKnown && !isBack ? (count - state.count) / (second - state.second) : NaN;
  }

  take(count: number, second: number): void {
    const { state } = this;
    if (Number.isNaN(count + second)) return;
    if (state.hasCount && second === state.second) return;
    if (state.hasCount && second < state.second && ++state.rowsBehind <= PATIENCE) return;
    Object.assign(state, { hasCount: 1, beforeFall: state.count, count, second, rowsBehind: 0 });
  }
}

// A detector hears of a silence only from the row that ends it. In a fleet, the other groups tell the time.
import type { SavedRecord } from '../models/saving/record.js';
import { type IncidentDetector, restoreIncident } from './detector.js';
import { QUIET_ROWS } from './metric.js';
import type { Arrivals } from './arrivals.js';
import type { Incident } from './verdict.js';

/** A pause of so many usual intervals in which no group had a row is the fault of none. */
const SHARED_INTERVALS = 2;
/** Late rows excuse a group for half as long after 7,000 rows. */
const LAG_FADING = 0.9999;

/** An incident opens or closes. One without a group is a silence of them all. */
export interface Transition {
  readonly group?: string;
  readonly opened: boolean;
  readonly incident: Incident;
}

/** When the group was last heard, as the others' clocks and their shared pauses have it. */
const heardAt = ({ state }: Arrivals): number => state.latest + state.excused + state.lag;

export class Fleet {
  readonly detectors = new Map<string, IncidentDetector>();
  /** Groups that are silent for so many milliseconds are forgotten. */
  expiry = Infinity;
  /** `jump` is the last row's pause if that was long, `quiet` the time until `outage` closes, and `forgotten` counts rows. */
  private readonly state = { now: 0, jump: 0, quiet: 0, forgotten: 0 };
  private outage?: Incident;
  /** No group is overdue before then. */
  private nextDue = -Infinity;

  /** Rows taken by all groups, those forgotten too. */
  get trials(): number {
    return [...this.detectors.values()].reduce(
      (sum, { trials }) => sum + trials,
      this.state.forgotten,
    );
  }

  /** A group that has had no row since then may have been forgotten. */
  get horizon(): number {
    return this.state.now - this.expiry;
  }

  get firing(): Transition[] {
    const all = [...this.detectors].map(([group, { incident }]) => ({ group, incident }));
    return [{ incident: this.outage }, ...all].flatMap(({ incident, ...rest }) =>
      incident ? { ...rest, incident, opened: true } : [],
    );
  }

  /** What follows from a row's time for the other groups. Call it before the row's own detector takes it. */
  hear(group: string, time: number): Transition[] {
    if (Number.isNaN(time)) return [];
    const { state } = this;
    const own = this.detectors.get(group)?.arrivals;
    // A jump that the next row takes back was a mistyped time.
    if (state.now === 0 || (state.jump > 0 && time < state.now - state.jump / 2)) state.now = time;
    if (own) own.state.lag = Math.max(LAG_FADING * own.state.lag, state.now - time);
    // A group whose clock is ahead cannot move the fleet's further than its own has moved.
    const isTrusted = !own && time > state.now && this.live().length === 0;
    const pause = Math.min(time - state.now, isTrusted ? Infinity : (own?.pauseBefore(time) ?? 0));
    // The row may change its group's limit, so the next sweep is at most an interval away.
    if (own) this.nextDue = Math.min(this.nextDue, time + own.state.usual);
    this.nextDue = Math.min(this.nextDue, time + this.expiry);
    state.jump = 0;
    if (pause <= 0) return [];

    if (!own || pause > SHARED_INTERVALS * own.state.usual) state.jump = pause;
    const silent = state.jump > 0 ? this.sharing(pause) : [];
    const transitions = this.openOutage(silent, pause);
    for (const { arrivals } of silent) arrivals!.state.excused += pause;
    state.now += pause;
    if (silent.length === 0 && this.outage && (state.quiet -= pause) <= 0) {
      transitions.push({ opened: false, incident: this.outage });
      this.outage = undefined;
    }
    return [...transitions, ...this.sweep(state.now, group)];
  }

  /** The same if it is known that no row has come up to `time`. */
  wait(time: number): Transition[] {
    const pause = time - this.state.now;
    const silent = this.sharing(pause);
    return silent.length > 0 ? this.openOutage(silent, pause) : this.sweep(time);
  }

  toRecord(): object {
    return { ...this.state, outage: this.outage };
  }

  restore(saved: SavedRecord): void {
    saved.readInto(this.state);
    if (saved.has('outage')) this.outage = restoreIncident(saved.record('outage'), Infinity);
  }

  /** The groups whose pace is known, and that were not overdue at the last row. */
  private live(): IncidentDetector[] {
    return [...this.detectors.values()].filter(
      ({ arrivals }) =>
        arrivals &&
        arrivals.limit < Infinity &&
        this.state.now < heardAt(arrivals) + arrivals.limit,
    );
  }

  /** The groups that should have had rows in this pause, if they are several and the most. */
  private sharing(pause: number): IncidentDetector[] {
    const live = this.live();
    const silent = live.filter(({ arrivals }) => pause > SHARED_INTERVALS * arrivals!.state.usual);
    return silent.length > 1 && 2 * silent.length > live.length ? silent : [];
  }

  private openOutage(silent: IncidentDetector[], pause: number): Transition[] {
    const first = silent.find(({ longestPause }) => pause >= longestPause);
    if (!first) return [];
    const [{ arrivals, options }, before] = [first, this.outage];
    const gap = arrivals!.gapAt(this.state.now + pause, this.trials, options.time!);
    this.outage = before ? { ...gap, index: before.index, time: before.time } : gap;
    this.state.quiet = QUIET_ROWS * arrivals!.state.usual;
    return before ? [] : [{ opened: true, incident: gap }];
  }

  /** Opens a gap for each group that is overdue, and forgets those that have expired. */
  private sweep(now: number, heard?: string): Transition[] {
    if (now < this.nextDue) return [];
    this.nextDue = Infinity;
    const transitions: Transition[] = [];
    for (const [group, detector] of this.detectors) {
      const { arrivals, incident } = detector;
      if (!arrivals?.state.hasTime) continue;
      const since = group === heard ? now : heardAt(arrivals);
      const due = since + detector.longestPause;
      // However soon it expires, its gap opens first.
      const end = Math.max(
        since + this.expiry,
        due < Infinity && incident?.kind !== 'gap' ? Math.max(due, now) + 1 : 0,
      );
      const isExpired = now >= end && this.detectors.size > 1;
      const opens = now >= due && incident?.kind !== 'gap';
      if (incident && (isExpired || opens)) transitions.push({ group, opened: false, incident });
      if (isExpired) this.forget(group, detector);
      else if (opens) transitions.push({ group, opened: true, incident: detector.openGap(now) });
      if (!isExpired) this.nextDue = Math.min(this.nextDue, end, now < due ? due : Infinity);
    }
    return transitions;
  }

  private forget(group: string, detector: IncidentDetector): void {
    this.state.forgotten += detector.trials;
    this.detectors.delete(group);
    detector.dispose();
  }
}

import type { Incident, Verdict } from 'online-kpca';
import { DAY_MS, TimeZone, wallText } from '../../src/core/time-zone.js';
import { addScaled } from '../../src/core/vector.js';
import { impactOf, showsIncident } from '../../src/incidents/impact.js';
import { LEARNING_ROWS } from '../../src/incidents/statistics.js';
import type { Batch, FleetVerdict, Opening } from './protocol.js';

/** Alarms with no more than this many quiet rows between them count as one episode. */
const EPISODE_GAP = 3;
/** The machine never stops, so only its latest rows are kept. */
export const MACHINE_ROWS = 3000;

/** A run of alarms, or an incident. Rows are counted from 0. */
export interface Episode {
  readonly first: number;
  readonly group?: string;
  /** On the axis. A gap starts before the row that tells of it. */
  start: number;
  last: number;
  /** Of an incident, the rows that showed it. */
  alarms: number;
  /** What episodes are ranked by: the highest score over its limit, or an incident's impact. */
  severity: number;
  /** In proportion to each column's share of the score. */
  readonly blame: Float64Array;
  incident?: Incident;
}

export interface Moment {
  readonly index: number;
  /** Its place on the axis. */
  readonly x: number;
  /** Absent in a warm-up. */
  readonly score?: number;
  readonly limit?: number;
  /** Whether it raised an alarm, or lies within an incident. */
  readonly alarm: boolean;
  readonly isBroken: boolean;
  readonly followsGap?: boolean;
  readonly reading?: readonly (number | undefined)[];
  readonly expected?: readonly (number | undefined)[];
}

type Judged = Omit<Moment, 'index' | 'x' | 'isBroken'>;

/** A time so far from both of its neighbours, on the same side, is mistyped. */
const STRAY_MS = 20 * DAY_MS;

function isStray(times: Float64Array, row: number): boolean {
  const [before = times[row + 2], after = times[row - 2]] = [times[row - 1], times[row + 1]];
  const distance = Math.min(Math.abs(times[row] - before), Math.abs(times[row] - after));
  return distance > Math.max(STRAY_MS, 10 * Math.abs(after - before));
}

/** Each row's wall time. A chart needs them in order, so a missing, mistyped or late one takes that of the row before. */
function wallTimes({ sheet, timeZone }: Opening): Float64Array | undefined {
  const times = sheet?.times?.map((time, row, all) => (isStray(all, row) ? NaN : time));
  const earliest = times?.find(Number.isFinite);
  if (earliest === undefined) return undefined;
  const zone = TimeZone.named(timeZone);
  const latest = new Map<string | undefined, number>();
  let [late, known] = [0, earliest];
  const walls = times!.map((time, row) => {
    const group = sheet!.groups?.[row];
    const before = latest.get(group) ?? -Infinity;
    if (!Number.isNaN(time)) known = time;
    const wall = zone.toWall(known);
    late += Number(wall < before);
    return latest.set(group, Math.max(wall, before)).get(group)!;
  });
  // Rows that are far from sorted are better drawn by their numbers.
  return late < walls.length / 10 ? walls : undefined;
}

/** What the monitor or the detectors have said so far. */
export class History {
  readonly moments: Moment[] = [];
  episodes: Episode[] = [];
  readonly totals = { rows: 0, judged: 0, alarms: 0, episodes: 0 };
  /** By group. A silence of all groups has none. */
  private readonly open = new Map<string | undefined, Episode>();
  private readonly features: Float64Array[];
  private readonly walls?: Float64Array;

  constructor(readonly opening: Opening) {
    const columns = opening.sheet?.columns.filter(({ isFeature }) => isFeature) ?? [];
    this.features = columns.map(({ values }) => values as Float64Array);
    this.walls = wallTimes(opening);
  }

  get isDated(): boolean {
    return this.walls !== undefined;
  }

  get openCount(): number {
    return this.open.size;
  }

  isOpen(episode: Episode): boolean {
    return this.open.get(episode.group) === episode;
  }

  /** A place on the axis, in words. */
  placeOf(x: number): string {
    return this.isDated ? wallText(x) : String(x);
  }

  add({ verdicts, readings, isBroken }: Batch): void {
    const { moments, totals } = this;
    verdicts.forEach((verdict, i) => {
      const index = totals.rows++;
      const judged =
        'opened' in verdict ? this.addIncident(index, verdict) : this.addAlarm(index, verdict);
      moments.push({ index, x: this.xOf(index), isBroken, reading: readings?.[i], ...judged });
      totals.judged += Number(judged.score !== undefined);
      totals.alarms += Number(judged.alarm);
    });
    // A group that has not come back has no row to tell how long it has been away.
    for (const episode of this.open.values()) {
      const { incident, start, last, group } = episode;
      if (incident!.kind !== 'gap' || group === undefined || group === this.groupOf(last)) continue;
      const columns = [{ ...incident!.columns[0], observed: moments.at(-1)!.x - start }];
      if (this.isDated) episode.incident = { ...incident!, columns };
      episode.severity = impactOf(episode.incident!, 0);
    }
    if (!readings || moments.length <= MACHINE_ROWS) return;
    moments.splice(0, moments.length - MACHINE_ROWS);
    this.episodes = this.episodes.filter(
      ({ last, incident }) => incident ?? last >= moments[0].index,
    );
  }

  /** Of those rows that have been judged and are still kept. */
  momentsAt(rows: number[]): Moment[] {
    const oldest = this.moments[0]?.index ?? 0;
    return rows.flatMap((row) => this.moments[row - oldest] ?? []);
  }

  /** A reading in its own units. */
  valueOf({ index, reading }: Moment, column: number): number {
    return reading ? (reading[column] ?? NaN) : this.features[column][index];
  }

  /** A row's number as the visitor knows it: for a file, its place there. */
  positionOf(index: number): number {
    return this.opening.sheet?.positions[index] ?? index + 1;
  }

  xOf(index: number): number {
    return this.walls?.[index] ?? this.positionOf(index);
  }

  groupOf(index: number): string | undefined {
    return this.opening.sheet?.groups?.[index];
  }

  private begin(index: number, group?: string): Episode {
    const blame = new Float64Array(this.opening.names.length);
    const episode = {
      first: index,
      last: index,
      start: this.xOf(index),
      group,
      alarms: 0,
      severity: 0,
      blame,
    };
    this.totals.episodes++;
    this.episodes.push(episode);
    return episode;
  }

  private addAlarm(index: number, { score, limit, alarm, contributions }: Verdict): Judged {
    if (contributions) {
      const latest = this.episodes.at(-1);
      const episode = latest && index - latest.last <= EPISODE_GAP + 1 ? latest : this.begin(index);
      episode.last = index;
      episode.alarms++;
      episode.severity = Math.max(episode.severity, score! / limit!);
      addScaled(episode.blame, contributions, 1);
    }
    return { score, limit, alarm };
  }

  private follow(
    index: number,
    group: string | undefined,
    incident: Incident,
    observed: FleetVerdict['observed'],
  ): void {
    let episode = this.open.get(group);
    if (!episode) {
      this.open.set(group, (episode = this.begin(index, group)));
      if (incident.kind === 'gap' && this.isDated) episode.start -= incident.columns[0].observed!;
    }
    episode.alarms += Number(showsIncident(incident, observed));
    Object.assign(episode, { last: index, severity: impactOf(incident, episode.alarms), incident });
    episode.blame.fill(0);
    if (incident.kind !== 'gap')
      for (const { column, share } of incident.columns) episode.blame[column] = share;
  }

  private addIncident(index: number, verdict: FleetVerdict): Judged {
    const { score, opened, closed, incident, observed, expected, others } = verdict;
    for (const other of others) {
      this.follow(index, other.group, other.incident, []);
      if (!other.opened) this.open.delete(other.group);
    }
    if (incident) this.follow(index, this.groupOf(index), incident, observed);
    if (closed) this.open.delete(this.groupOf(index));
    const hasValues = observed.some((value) => value !== undefined);
    const isJudged = incident !== undefined || (verdict.index >= LEARNING_ROWS && hasValues);
    const followsGap = incident?.kind === 'gap' && (opened || incident.index === verdict.index);
    return {
      score: isJudged ? score : undefined,
      limit: this.opening.threshold,
      alarm: incident !== undefined,
      followsGap,
      reading: observed,
      expected,
    };
  }
}

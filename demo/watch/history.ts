import type { Batch, Opening } from './protocol.js';

/** Alarms with no more than this many quiet rows between them count as one episode. */
const EPISODE_GAP = 3;
/** The machine never stops, so only its latest rows are kept. */
const MACHINE_ROWS = 3000;

/** A run of alarms. Rows are counted from 0. */
export interface Episode {
  readonly first: number;
  last: number;
  alarms: number;
  /** Each column's shares of the score, summed over the alarms. */
  readonly blame: Float64Array;
}

export interface Moment {
  readonly index: number;
  /** Absent in a warm-up. */
  readonly score?: number;
  readonly limit?: number;
  readonly alarm: boolean;
  readonly isBroken: boolean;
  readonly reading?: number[];
}

/** What the monitor has said so far. */
export class History {
  readonly moments: Moment[] = [];
  episodes: Episode[] = [];
  readonly totals = { rows: 0, judged: 0, alarms: 0 };
  private readonly features: Float64Array[];

  constructor(readonly opening: Opening) {
    const columns = opening.sheet?.columns.filter(({ isFeature }) => isFeature) ?? [];
    this.features = columns.map(({ values }) => values as Float64Array);
  }

  add({ verdicts, readings, isBroken }: Batch): void {
    const { moments, totals } = this;
    verdicts.forEach(({ index, score, limit, alarm, contributions }, i) => {
      moments.push({ index, score, limit, alarm, isBroken, reading: readings?.[i] });
      totals.rows++;
      totals.judged += Number(score !== undefined);
      totals.alarms += Number(alarm);
      if (contributions) this.addAlarm(index, contributions);
    });
    if (!readings || moments.length <= MACHINE_ROWS) return;
    moments.splice(0, moments.length - MACHINE_ROWS);
    this.episodes = this.episodes.filter(({ last }) => last >= moments[0].index);
  }

  /** The rows from `start` up to `end`, as far as they are kept. */
  between(start: number, end: number): Moment[] {
    const oldest = this.moments[0]?.index ?? 0;
    return this.moments.slice(Math.max(0, start - oldest), Math.max(0, end - oldest));
  }

  /** A reading in its own units. */
  valueOf({ index, reading }: Moment, column: number): number {
    return reading ? reading[column] : this.features[column][index];
  }

  /** A row's number as the visitor knows it: for a file, its place there. */
  positionOf(index: number): number {
    return this.opening.sheet?.positions[index] ?? index + 1;
  }

  private addAlarm(index: number, shares: Float64Array): void {
    let episode = this.episodes.at(-1);
    if (!episode || index - episode.last > EPISODE_GAP + 1) {
      episode = { first: index, last: index, alarms: 0, blame: new Float64Array(shares.length) };
      this.episodes.push(episode);
    }
    episode.last = index;
    episode.alarms++;
    for (let j = 0; j < shares.length; j++) episode.blame[j] += shares[j];
  }
}

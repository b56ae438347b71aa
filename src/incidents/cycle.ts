// What one column did at the same time of day in the last two weeks.
import { DAY_MS } from '../core/time-zone.js';

const SLOTS = 144;
const DAYS = 14;
/** Room for those, today and the evening before the first. It is a power of two. */
const RING_DAYS = 16;
/** A time of day is judged once it has been seen on so many days. */
const FEWEST_VISITS = 4;
/** Rows over which a lasting offset from the cycle becomes normal. */
const OFFSET_ROWS = 48;

/** The ten minutes that a wall time falls in, counted from 1970. */
export const slotOf = (wall: number): number => Math.floor(wall / (DAY_MS / SLOTS));

const dayOf = (slot: number): number => Math.floor(slot / SLOTS);

const isWeekend = (day: number): boolean => (((day + 3) % 7) + 7) % 7 >= 5;
const clamp = (value: number, low: number, high: number): number =>
  Math.min(high, Math.max(low, value));

interface Band {
  readonly low: number;
  readonly high: number;
}

/** What an earlier day did within a slot of this time, so that a job may start a little late. */
interface Visit extends Band {
  readonly slot: number;
}

interface Outlook {
  readonly slot: number;
  readonly visits: Visit[];
  /** Around the visits on days like this one. */
  readonly usual?: Band & { readonly typical: number };
  /** The peaks of a job that all those days had just finished. */
  readonly job?: Band;
}

function around(bands: readonly Band[]): Band {
  const low = bands.reduce((lowest, band) => Math.min(lowest, band.low), Infinity);
  return { low, high: bands.reduce((highest, band) => Math.max(highest, band.high), -Infinity) };
}

/** Weekdays are compared with weekdays and weekends with weekends, or with all days until there are enough. */
function likeVisits(visits: Visit[], weekend: boolean): Visit[] {
  const like = visits.filter(({ slot }) => isWeekend(dayOf(slot)) === weekend);
  if (like.length >= FEWEST_VISITS) return like;
  return like.length > 0 && visits.length >= FEWEST_VISITS ? visits : [];
}

export class Cycle {
  /** A ring of days, each with the lowest and highest value of every slot. In an empty slot, low is above high. */
  readonly state = {
    days: new Float64Array(RING_DAYS).fill(0.5),
    lows: new Float64Array(RING_DAYS * SLOTS),
    highs: new Float64Array(RING_DAYS * SLOTS),
    offset: 0,
  };
  private outlook?: Outlook;
  private swing?: Band & { readonly day: number };

  /** What the column is typically at this time, if that is known. */
  typicalAt(slot: number): number | undefined {
    return this.outlookAt(slot).usual?.typical;
  }

  /** Whether the column came so near to this value at this time on two earlier days. */
  hasSeen(value: number, slot: number, tolerance: number): boolean {
    const isNear = ({ low, high }: Band): boolean =>
      Math.abs(value - clamp(value, low, high)) <= tolerance;
    return this.outlookAt(slot).visits.filter(isNear).length >= 2;
  }

  /** The score of a value that is usual at another time, but not at this one. It is negative for a low one. */
  score(value: number, slot: number): number {
    const excess = this.excessOf(value, slot);
    if (!excess) return 0;
    const [usual, swing] = [this.outlookAt(slot).usual!, this.swingOn(dayOf(slot))];
    const fresh = excess - clamp(this.state.offset, Math.min(0, excess), Math.max(0, excess));
    return fresh / (1.5 * (usual.high - usual.low) + 0.3 * (swing.high - swing.low));
  }

  /** A job too short to fill its slots shows only afterwards, as a peak that did not come. */
  missedJob(
    value: number,
    slot: number,
    noise: number,
  ): { score: number; expected: number } | undefined {
    const { job } = this.outlookAt(slot);
    const today = job && this.bandOf(slot - 4, slot);
    if (!job || !today) return undefined;
    const shortfall = job.low - Math.max(value, today.high);
    const margin = job.high - job.low + 2 * noise;
    return { score: Math.max(0, shortfall / (1.5 * margin)), expected: (job.low + job.high) / 2 };
  }

  learn(value: number, slot: number): void {
    const { state } = this;
    state.offset += (this.excessOf(value, slot) - state.offset) / OFFSET_ROWS;
    const place = dayOf(slot) & (RING_DAYS - 1);
    if (state.days[place] !== dayOf(slot)) {
      state.days[place] = dayOf(slot);
      state.lows.fill(1, place * SLOTS, (place + 1) * SLOTS);
      state.highs.fill(0, place * SLOTS, (place + 1) * SLOTS);
    }
    const at = slot + (place - dayOf(slot)) * SLOTS;
    const isEmpty = state.lows[at] > state.highs[at];
    if (isEmpty || value < state.lows[at]) state.lows[at] = value;
    if (isEmpty || value > state.highs[at]) state.highs[at] = value;
  }

  /** Only the part within the cycle's swing counts, so a column with no cycle has none. */
  private excessOf(value: number, slot: number): number {
    const [{ usual }, swing] = [this.outlookAt(slot), this.swingOn(dayOf(slot))];
    if (!usual || swing.low >= swing.high) return 0;
    const within = clamp(value, swing.low, swing.high);
    return within - clamp(within, usual.low, usual.high);
  }

  /** From the level that some time of day never rises above, to the one that another never falls below. */
  private swingOn(day: number): Band & { readonly day: number } {
    if (this.swing?.day === day) return this.swing;
    let [low, high] = [Infinity, -Infinity];
    for (let slot = day * SLOTS; slot < (day + 1) * SLOTS; slot++) {
      const visits = this.visitsTo(slot);
      if (visits.length < FEWEST_VISITS) continue;
      for (const like of [likeVisits(visits, false), likeVisits(visits, true)]) {
        if (like.length === 0) continue;
        const band = around(like);
        [low, high] = [Math.min(low, band.high), Math.max(high, band.low)];
      }
    }
    return (this.swing = { day, low, high });
  }

  private outlookAt(slot: number): Outlook {
    if (this.outlook?.slot === slot) return this.outlook;
    const visits = this.visitsTo(slot);
    const like = likeVisits(visits, isWeekend(dayOf(slot)));
    if (like.length === 0) return (this.outlook = { slot, visits });
    const middles = like
      .map((visit) => this.bandOf(visit.slot, visit.slot) ?? visit)
      .map(({ low, high }) => (low + high) / 2);
    const { low, high } = around(like);
    const usual = { low, high, typical: middles.sort((a, b) => a - b)[like.length >> 1] };
    const peaks = like.map(
      (visit) => this.bandOf(visit.slot - 3, visit.slot - 2)?.high ?? -Infinity,
    );
    const job = { low: Math.min(...peaks), high: Math.max(...peaks) };
    const isJob = job.low - usual.high > usual.high - usual.low;
    return (this.outlook = { slot, visits, usual, job: isJob ? job : undefined });
  }

  private visitsTo(now: number): Visit[] {
    const visits: Visit[] = [];
    const lastOfYesterday = dayOf(now) * SLOTS - 1;
    for (let slot = now - SLOTS; slot >= now - DAYS * SLOTS; slot -= SLOTS) {
      const band = this.bandOf(slot - 1, Math.min(slot + 1, lastOfYesterday));
      if (band) visits.push({ slot, low: band.low, high: band.high });
    }
    return visits;
  }

  private bandOf(first: number, last: number): Band | undefined {
    let [low, high] = [Infinity, -Infinity];
    for (let slot = first; slot <= last; slot++) {
      const at = this.placeOf(slot);
      if (at < 0) continue;
      low = Math.min(low, this.state.lows[at]);
      high = Math.max(high, this.state.highs[at]);
    }
    return low <= high ? { low, high } : undefined;
  }

  /** Where the ring holds a slot's values, or −1. */
  private placeOf(slot: number): number {
    const { days, lows, highs } = this.state;
    const day = dayOf(slot);
    const place = day & (RING_DAYS - 1);
    const at = slot + (place - day) * SLOTS;
    return days[place] === day && lows[at] <= highs[at] ? at : -1;
  }
}

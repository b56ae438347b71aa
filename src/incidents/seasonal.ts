// What one column did at the same time of day in the last two weeks.
import { DAY_MS } from '../core/time-zone.js';
import { padded } from '../core/vector.js';

const SLOTS = 144;
const DAYS = 14;
/** Room for those, today and the evening before the first. It is a power of two. */
const RING_DAYS = 16;
/** A time of day is judged once it has been seen on so many days. */
const FEWEST_VISITS = 4;
/** Rows over which a lasting offset from the cycle becomes normal. */
const OFFSET_ROWS = 48;

/** The ten minutes that a wall time falls in, counted from 1970. */
export const slotOf = (wall: number): number => Math.floor(wall / (DAY_MS / SLOTS)) | 0;

const dayOf = (slot: number): number => Math.floor(slot / SLOTS) | 0;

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
  readonly isWeekend: boolean;
  /** Of the slot itself, if that has values. */
  readonly middle: number;
}

interface Forecast {
  readonly slot: number;
  readonly visits: Visit[];
  /** Around the visits on days like this one. */
  readonly usual?: Band & { readonly typical: number };
  /** From trough to crest of the last week. */
  readonly swing?: Band;
  /** The peaks of a job that all those days had just finished. */
  readonly job?: Band;
}

function around(bands: readonly Band[]): Band {
  let [low, high] = [Infinity, -Infinity];
  for (const band of bands) {
    if (band.low < low) low = band.low;
    if (band.high > high) high = band.high;
  }
  return { low, high };
}

/** By insertion, which for a dozen numbers is several times as quick as `sort`. */
function medianOf(visits: readonly Visit[]): number {
  const sorted: number[] = [];
  for (const { middle } of visits) {
    let at = sorted.length;
    for (; at > 0 && sorted[at - 1] > middle; at--) sorted[at] = sorted[at - 1];
    sorted[at] = middle;
  }
  return sorted[sorted.length >> 1];
}

/** Weekdays are compared with weekdays and weekends with weekends, or with all days until there are enough. */
function likeVisits(visits: Visit[], weekend: boolean): Visit[] {
  const like = visits.filter((visit) => visit.isWeekend === weekend);
  if (like.length >= FEWEST_VISITS) return like;
  return like.length > 0 && visits.length >= FEWEST_VISITS ? visits : [];
}

export class SeasonalProfile {
  /** A ring of days, each with the lowest and highest value of every slot. In an empty slot, low is above high. It grows from `firstDay` on. */
  readonly state = {
    days: new Float64Array(RING_DAYS).fill(0.5),
    firstDay: 0,
    lows: new Float64Array() as Float64Array,
    highs: new Float64Array() as Float64Array,
    /** For each day, the lowest level that some time of day stayed under, and the highest that one stayed over. */
    troughs: new Float64Array(RING_DAYS),
    crests: new Float64Array(RING_DAYS),
    offset: 0,
    /** The rows in a row that lay above the usual band or, if negative, below it. */
    run: 0,
  };
  private forecast?: Forecast;

  /** What the column is typically at this time, if that is known. */
  typicalAt(slot: number): number | undefined {
    return this.forecastAt(slot).usual?.typical;
  }

  /** Whether the column came so near to this value at this time on two earlier days. */
  hasSeen(value: number, slot: number, tolerance: number): boolean {
    const isNear = ({ low, high }: Band): boolean =>
      Math.abs(value - clamp(value, low, high)) <= tolerance;
    return this.forecastAt(slot).visits.filter(isNear).length >= 2;
  }

  /** The score of a value that is usual at another time, but not at this one. It is negative for a low one. */
  score(value: number, slot: number): number {
    const { usual, swing } = this.forecastAt(slot);
    const excess = this.excessOf(value, slot);
    if (!excess || !usual || !swing) return 0;

    const fresh = excess - clamp(this.state.offset, Math.min(0, excess), Math.max(0, excess));
    // The band's spread is mostly noise, which explains less of an excess the longer that lasts.
    const rows = 1 + Math.max(0, Math.sign(excess) * this.state.run);
    return (
      fresh / ((1.5 * (usual.high - usual.low)) / rows ** 0.75 + 0.3 * (swing.high - swing.low))
    );
  }

  /** A job too short to fill its slots shows only afterwards, as a peak that did not come. */
  missedJob(
    value: number,
    slot: number,
    noise: number,
  ): { score: number; expected: number } | undefined {
    const { job } = this.forecastAt(slot);
    const today = job && this.bandOf(slot - 4, slot);
    if (!job || !today) return undefined;
    const shortfall = job.low - Math.max(value, today.high);
    const margin = job.high - job.low + 2 * noise;
    return { score: Math.max(0, shortfall / (1.5 * margin)), expected: (job.low + job.high) / 2 };
  }

  learn(value: number, slot: number): void {
    const { state } = this;
    const excess = this.excessOf(value, slot);
    state.offset += (excess - state.offset) / OFFSET_ROWS;
    state.run = (excess * state.run > 0 ? state.run : 0) + Math.sign(excess);
    if (state.lows.length === 0) state.firstDay = dayOf(slot);
    const place = this.placeOfDay(dayOf(slot));
    if (state.days[place] !== dayOf(slot)) {
      const length = Math.max(state.lows.length, (place + 1) * SLOTS);
      [state.lows, state.highs] = [padded(state.lows, length), padded(state.highs, length)];
      state.days[place] = dayOf(slot);
      state.lows.fill(1, place * SLOTS, (place + 1) * SLOTS);
      state.highs.fill(0, place * SLOTS, (place + 1) * SLOTS);
      [state.troughs[place], state.crests[place]] = [Number.MAX_VALUE, -Number.MAX_VALUE];
    }
    const { usual } = this.forecastAt(slot);
    if (usual) {
      state.troughs[place] = Math.min(state.troughs[place], usual.high);
      state.crests[place] = Math.max(state.crests[place], usual.low);
    }
    const at = slot + (place - dayOf(slot)) * SLOTS;
    const isEmpty = state.lows[at] > state.highs[at];
    if (isEmpty || value < state.lows[at]) state.lows[at] = value;
    if (isEmpty || value > state.highs[at]) state.highs[at] = value;
  }

  /** Only the part within the cycle's swing counts, so a column with no cycle has none. */
  private excessOf(value: number, slot: number): number {
    const { usual, swing } = this.forecastAt(slot);
    if (!usual || !swing) return 0;
    const within = clamp(value, swing.low, swing.high);
    return within - clamp(within, usual.low, usual.high);
  }

  private swingBefore(today: number): Band | undefined {
    const { days, troughs, crests } = this.state;
    let [low, high] = [Infinity, -Infinity];
    for (let day = today - 7; day < today; day++) {
      const place = this.placeOfDay(day);
      if (days[place] !== day) continue;
      low = Math.min(low, troughs[place]);
      high = Math.max(high, crests[place]);
    }
    return low < high ? { low, high } : undefined;
  }

  private forecastAt(slot: number): Forecast {
    if (this.forecast?.slot === slot) return this.forecast;
    const visits = this.visitsTo(slot);
    const like = likeVisits(visits, isWeekend(dayOf(slot)));
    if (like.length === 0) return (this.forecast = { slot, visits });
    const { low, high } = around(like);
    const usual = { low, high, typical: medianOf(like) };
    const [swing, job] = [this.swingBefore(dayOf(slot)), this.jobBefore(like, 2 * high - low)];
    return (this.forecast = { slot, visits, usual, swing, job });
  }

  /** The peaks shortly before the visits, if all of them are above `floor`. */
  private jobBefore(visits: Visit[], floor: number): Band | undefined {
    let [low, high] = [Infinity, -Infinity];
    for (const { slot } of visits) {
      const peak = this.bandOf(slot - 3, slot - 2)?.high ?? floor;
      if (peak <= floor) return undefined;
      [low, high] = [Math.min(low, peak), Math.max(high, peak)];
    }
    return { low, high };
  }

  private visitsTo(now: number): Visit[] {
    const visits: Visit[] = [];
    const lastOfYesterday = dayOf(now) * SLOTS - 1;
    for (let slot = now - SLOTS; slot >= now - DAYS * SLOTS; slot -= SLOTS) {
      const band = this.bandOf(slot - 1, Math.min(slot + 1, lastOfYesterday));
      if (!band) continue;
      const { low, high } = band;
      const at = this.placeOf(slot);
      const middle = (at < 0 ? low + high : this.state.lows[at] + this.state.highs[at]) / 2;
      visits.push({ slot, low, high, middle, isWeekend: isWeekend(dayOf(slot)) });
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

  private placeOfDay(day: number): number {
    return (day - this.state.firstDay) & (RING_DAYS - 1);
  }

  /** Where the ring holds a slot's values, or −1. */
  private placeOf(slot: number): number {
    const { days, lows, highs } = this.state;
    const day = dayOf(slot);
    const place = this.placeOfDay(day);
    const at = slot + (place - day) * SLOTS;
    return days[place] === day && lows[at] <= highs[at] ? at : -1;
  }
}

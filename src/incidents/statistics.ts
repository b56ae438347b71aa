// What is usual for one number of a stream, learned in flat memory.

import { padded } from '../core/vector.js';

/** A peak is the highest of so many rows. */
const BLOCK_ROWS = 30;
/** Fewer peaks than this say too little to judge by. */
const FEWEST_PEAKS = 5;
export const LEARNING_ROWS = FEWEST_PEAKS * BLOCK_ROWS;

/** The peaks of the last blocks. A few incidents among them move no quantile. */
export class BlockMaxima {
  /** The ring grows with the blocks, up to `memory`. */
  readonly state = { ring: new Float64Array() as Float64Array, blocks: 0, rows: 0, current: 0 };
  private sorted?: number[];

  constructor(private readonly memory = 200) {}

  get count(): number {
    return this.state.blocks * BLOCK_ROWS + this.state.rows;
  }

  get isKnown(): boolean {
    return this.state.blocks >= FEWEST_PEAKS;
  }

  /** Of all the rows that it remembers, those of the unfinished block too. */
  get highest(): number {
    return Math.max(this.ranked(1) ?? -Infinity, this.state.current);
  }

  /** The median of the last three peaks, which a single spike does not move. */
  get latest(): number {
    const { ring, blocks } = this.state;
    const peakAt = (age: number): number => ring[(blocks - age) % this.memory] ?? 0;
    const [a, b, c] = [peakAt(1), peakAt(2), peakAt(3)];
    return Math.max(Math.min(a, b), Math.min(Math.max(a, b), c));
  }

  add(value: number): void {
    const { state } = this;
    if (state.rows++ === 0 || value > state.current) state.current = value;
    if (state.rows < BLOCK_ROWS) return;
    const { ascending } = this;
    const place = state.blocks++ % this.memory;
    if (place >= state.ring.length)
      state.ring = padded(state.ring, Math.min(this.memory, 2 * place + 1));
    if (state.blocks > this.memory) ascending.splice(ascending.indexOf(state.ring[place]), 1);
    ascending.splice(ascending.findLastIndex((peak) => peak < state.current) + 1, 0, state.current);
    state.ring[place] = state.current;
    state.rows = 0;
  }

  clear(): void {
    this.state.blocks = this.state.rows = 0;
    this.sorted = [];
  }

  /** Infinity until it is known, so that a score over it is 0. */
  quantile(share: number): number {
    if (!this.isKnown) return Infinity;
    const { ascending } = this;
    return ascending[Math.floor(share * (ascending.length - 1))];
  }

  /** Rank 1 is the highest peak. */
  ranked(rank: number): number | undefined {
    return this.ascending[this.ascending.length - rank];
  }

  private get ascending(): number[] {
    return (this.sorted ??= Array.from(this.state.ring.slice(0, this.state.blocks).sort()));
  }
}

/** The lengths of something that comes in spells: repeats, missing values, or pauses. */
export class RunLengths {
  /** Both fade by half in 70,000 rows. */
  readonly state = { longest: 0, second: 0 };

  /** `shortest`, or three times a length that has been seen twice. */
  limit(shortest: number): number {
    return Math.max(shortest, 3 * this.state.second);
  }

  /** It reaches 1 at the limit, and then grows slowly. */
  score(length: number, shortest: number): number {
    const ratio = length / this.limit(shortest);
    return ratio > 1 ? 1 + Math.log(ratio) : ratio;
  }

  /** Takes a row, and the length of the spell that it ended, if any. */
  add(length: number): void {
    const { state } = this;
    const fading = 1 - 1e-5;
    state.second = fading * Math.max(state.second, Math.min(state.longest, length));
    state.longest = fading * Math.max(state.longest, length);
  }
}

export interface Scale {
  readonly center: number;
  /** 0 before the first value. */
  readonly width: number;
}

const RANGE_BLOCKS = 500;
/** A range reaches at most `reach` times as far as its values do without this share of the blocks, or `least` of them. */
const TRIMMED = { share: 0.05, least: 3, reach: 5 };

/** Maps a column's values of the last 15,000 rows to about −½ to ½. */
export class TrimmedRange {
  private readonly highs = new BlockMaxima(RANGE_BLOCKS);
  private readonly lows = new BlockMaxima(RANGE_BLOCKS);
  readonly state = { center: 0, width: 0, highs: this.highs.state, lows: this.lows.state };

  /** Says whether the map is now too far off, such as narrower than the values by a factor of `slack`. */
  add(value: number, slack: number): boolean {
    this.highs.add(value);
    this.lows.add(-value);
    const [{ center, width }, now] = [this.fitted(), this.state];
    return (
      width > slack * now.width ||
      (slack + 0.4) * width < now.width ||
      Math.abs(center - now.center) > width / 2
    );
  }

  /** Moves the map to the values, and gives the one before. */
  refit(): Scale {
    const { center, width } = this.state;
    if (this.highs.count > 0) Object.assign(this.state, this.fitted());
    return { center, width };
  }

  private fitted(): Scale {
    const { highs, lows } = this;
    let low = -lows.highest;
    let high = highs.highest;
    const blocks = Math.min(RANGE_BLOCKS, highs.state.blocks);
    const rank = Math.max(TRIMMED.least, Math.ceil(TRIMMED.share * blocks));
    const reach = highs.isKnown ? TRIMMED.reach * (highs.ranked(rank)! + lows.ranked(rank)!) : 0;
    if (reach > 0) {
      // An outage or a few glitches must not flatten all else.
      low = Math.max(low, -lows.ranked(rank)! - reach);
      high = Math.min(high, highs.ranked(rank)! + reach);
    }
    const center = (low + high) / 2;
    return { center, width: Math.max(high - low, 1e-13 * Math.abs(center), 1e-300) };
  }
}

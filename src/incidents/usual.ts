// What is usual for one number of a stream, learned in flat memory.

/** A peak is the highest of so many rows. */
const BLOCK_ROWS = 30;
/** Fewer peaks than this say too little to judge by. */
const FEWEST_PEAKS = 5;
export const LEARNING_ROWS = FEWEST_PEAKS * BLOCK_ROWS;

/** The peaks of the last blocks. A few incidents among them move no quantile. */
export class Peaks {
  readonly state;
  private sorted?: number[];

  constructor(memory = 200) {
    this.state = { ring: new Float64Array(memory), blocks: 0, rows: 0, current: 0 };
  }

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

  add(value: number): void {
    const { state } = this;
    if (state.rows++ === 0 || value > state.current) state.current = value;
    if (state.rows < BLOCK_ROWS) return;
    const { ascending } = this;
    const place = state.blocks++ % state.ring.length;
    if (state.blocks > state.ring.length) ascending.splice(ascending.indexOf(state.ring[place]), 1);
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
export class Spells {
  /** Both fade by half in 70,000 rows. */
  readonly state = { longest: 0, second: 0 };

  /** It reaches 1 at `shortest`, or at three times a length that has been seen twice, and then grows slowly. */
  score(length: number, shortest: number): number {
    const ratio = length / Math.max(shortest, 3 * this.state.second);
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

/** Maps a column's values of the last 15,000 rows to about −½ to ½. */
export class Range {
  private readonly highs = new Peaks(500);
  private readonly lows = new Peaks(500);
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
    const reach = highs.isKnown ? 5 * (highs.ranked(3)! + lows.ranked(3)!) : 0;
    if (reach > 0) {
      // A glitch or two must not flatten all else.
      low = Math.max(low, -lows.ranked(3)! - reach);
      high = Math.min(high, highs.ranked(3)! + reach);
    }
    const center = (low + high) / 2;
    return { center, width: Math.max(high - low, 1e-13 * Math.abs(center), 1e-300) };
  }
}

// The clocks of a time zone, from the runtime's own tables.
import { invalidOption } from './checks.js';

export const DAY_MS = 86_400_000;
const OFFSET = /([-+−])(\d+):?(\d\d)?:?(\d\d)?$/;

/** Such as 2025-05-31 14:00, with seconds if it has any. */
export function wallText(wall: number): string {
  return new Date(wall)
    .toISOString()
    .replace('T', ' ')
    .replace(/(:00)?\.\d+Z$/, '');
}

/** A wall time is what the zone's clocks show, counted in milliseconds as if it were UTC. */
export class TimeZone {
  private static readonly known = new Map<string, TimeZone>();
  /** The offsets at the two ends of the day that was last asked for. */
  private cached = { day: NaN, first: 0, last: 0 };

  private constructor(private readonly format?: Intl.DateTimeFormat) {}

  /** `option` is what an error calls the name. */
  static named(name: unknown = 'UTC', option = 'timeZone'): TimeZone {
    const expected = "the name of a time zone, such as 'UTC' or 'Europe/Berlin'";
    if (typeof name !== 'string') throw invalidOption(option, name, expected);
    try {
      const style = { timeZone: name, timeZoneName: 'longOffset' } as const;
      const zone =
        this.known.get(name) ??
        new TimeZone(name === 'UTC' ? undefined : new Intl.DateTimeFormat('en-US', style));
      this.known.set(name, zone);
      return zone;
    } catch {
      throw invalidOption(option, name, expected);
    }
  }

  toWall(time: number): number {
    const day = Math.floor(time / DAY_MS);
    if (day !== this.cached.day) {
      const [first, last] = [day, day + 1].map((edge) => this.offsetAt(edge * DAY_MS));
      this.cached = { day, first, last };
    }
    const { first, last } = this.cached;
    return time + (first === last ? first : this.offsetAt(time));
  }

  /** Of the two moments in an hour that the clocks repeat, the first that is not before `earliest`. */
  fromWall(wall: number, earliest = -Infinity): number {
    const guess = wall - this.cached.last;
    if (
      guess >= earliest &&
      this.toWall(guess) === wall &&
      this.cached.first === this.cached.last
    ) {
      // Only a change of the clocks on the day before could make an earlier moment fit too.
      if (guess - this.cached.day * DAY_MS > DAY_MS / 12) return guess;
    }
    const moments = [-DAY_MS, DAY_MS].map((shift) => wall - this.offsetAt(wall + shift));
    const fitting = moments.filter((moment) => this.toWall(moment) === wall);
    return fitting.find((moment) => moment >= earliest) ?? fitting[0] ?? moments[0];
  }

  private offsetAt(time: number): number {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      OFFSET.exec(this.format?.format(time) ?? '') ?? [];
    return (sign === '+' ? 1000 : -1000) * (3600 * +hours + 60 * +minutes + +seconds);
  }
}

// The clocks of a time zone, from the runtime's own tables.
import { invalidOption } from './checks.js';

export const DAY_MS = 86_400_000;
const OFFSET = /([-+−])(\d+):?(\d\d)?:?(\d\d)?$/;

/** Several zones share most of these, and the runtime takes BST for Dhaka. */
const ABBREVIATION = /^(?!GMT|UCT|[CEMW]ET)[A-Z]{2}T$/i;
const FIXED: Record<string, string> = { EST: 'Etc/GMT+5', MST: 'Etc/GMT+7', HST: 'Etc/GMT+10' };

/** Earlier releases saved an abbreviation as it was given. This is the zone that they took it for. */
export function zoneOfSaved(name: unknown): unknown {
  if (typeof name !== 'string' || !ABBREVIATION.test(name)) return name;
  return (
    FIXED[name.toUpperCase()] ??
    new Intl.DateTimeFormat('en', { timeZone: name }).resolvedOptions().timeZone
  );
}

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
    const expected =
      "the name of a time zone, such as 'UTC' or 'Europe/Berlin', and no abbreviation";
    if (typeof name !== 'string' || ABBREVIATION.test(name))
      throw invalidOption(option, name, expected);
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

  /** Of the two moments in an hour that the clocks repeat, the one that is nearer to `expected`. */
  fromWall(wall: number, expected = -Infinity): number {
    const guess = wall - this.cached.last;
    if (this.toWall(guess) === wall && this.cached.first === this.cached.last) {
      // Only a change of the clocks on a day beside it could make another moment fit too.
      if (Math.abs(guess - (this.cached.day + 0.5) * DAY_MS) < (5 / 12) * DAY_MS) return guess;
    }
    const moments = [-DAY_MS, DAY_MS].map((shift) => wall - this.offsetAt(wall + shift));
    const [first = moments[0], second = first] = moments.filter((at) => this.toWall(at) === wall);
    return expected >= (first + second) / 2 ? second : first;
  }

  private offsetAt(time: number): number {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      OFFSET.exec(this.format?.format(time) ?? '') ?? [];
    return (sign === '+' ? 1000 : -1000) * (3600 * +hours + 60 * +minutes + +seconds);
  }
}

/** What a monitor made of one row. In a warm-up `alarm` is false and the numbers are undefined. */
export interface Verdict {
  /** From 0. */
  readonly index: number;
  /** How far from normal the row is: about 1 for a normal one, with no upper bound. */
  readonly score: number | undefined;
  /** The share of normal rows that score as high. */
  readonly pValue: number | undefined;
  /** The score at which this row would raise an alarm. */
  readonly limit: number | undefined;
  /** Whether `pValue` is at most `falseAlarmRate`. */
  readonly alarm: boolean;
  /** On an alarm, each column's share of the score. They sum to 1. */
  readonly contributions: Float64Array | undefined;
  /** True on the alarm at which `patience` ran out. A new warm-up follows, on the changed rows. */
  readonly restarted: boolean;
}

/** A `Verdict` as a monitor gives it: where `alarm` is true, nothing is undefined. */
export type Outcome = Verdict &
  (
    | { readonly alarm: false }
    | {
        readonly alarm: true;
        readonly score: number;
        readonly pValue: number;
        readonly limit: number;
        readonly contributions: Float64Array;
      }
  );

type WithoutPlace<Each> = Each extends unknown ? Omit<Each, 'index' | 'restarted'> : never;

/** The part of a verdict that does not depend on the row's place in the stream. */
export type Finding = WithoutPlace<Outcome>;

export const NOT_JUDGED: Finding = {
  score: undefined,
  pValue: undefined,
  limit: undefined,
  alarm: false,
  contributions: undefined,
};

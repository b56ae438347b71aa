/** One column's part in an incident. */
export interface Blame {
  /** Its position in the row. A gap is blamed on the column of times. */
  readonly column: number;
  /** The shares of an incident's columns sum to 1. */
  readonly share: number;
  /** In the column's own units: a rate for a counter, and milliseconds for a gap. A missing value has none. */
  readonly observed: number | undefined;
  /** What the column's level or its cycle led to expect, in the same units. */
  readonly expected: number;
}

/** One thing that went wrong. `kind` and `columns` are those of its row with the highest score so far. */
export interface Incident {
  /** The row that opened it, from 0. */
  readonly index: number;
  /** That row's time, if it has one. */
  readonly time: number | undefined;
  /** The highest so far. */
  readonly score: number;
  /** A change of values, a repeated value, missing values, or a pause in the rows. */
  readonly kind: 'change' | 'stuck' | 'missing' | 'gap';
  /** From the largest share down. There is at least one. */
  readonly columns: readonly Blame[];
}

/** What a detector made of one row. It has an `incident` from the row that opens one to the row that closes it. */
export type IncidentVerdict = {
  /** From 0. */
  readonly index: number;
  /** An incident opens where this reaches `threshold`.  */
  readonly score: number;
  /** Each column's value as it was judged. The time and a missing value have none. */
  readonly observed: readonly (number | undefined)[];
  /** What each column was expected to be. */
  readonly expected: readonly (number | undefined)[];
} & (
  | { readonly opened: true; readonly closed: false; readonly incident: Incident }
  | { readonly opened: false; readonly closed: true; readonly incident: Incident }
  | { readonly opened: false; readonly closed: false; readonly incident: Incident | undefined }
);

/** The part of a verdict that does not depend on earlier verdicts. Only a high score has a `cause`. */
export interface Finding extends Pick<IncidentVerdict, 'score' | 'observed' | 'expected'> {
  readonly time: number | undefined;
  /** A column of the open incident is still on its way out. */
  readonly isTrending?: boolean;
  readonly cause?: Pick<Incident, 'kind' | 'columns'>;
}

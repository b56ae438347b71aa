// What Explore and its worker say to each other. A worker serves one data set, and any number of fits.
import type { ReadingReply, Source } from '../reading/options.js';
import type { Sheet } from '../reading/sheet.js';
import type { Failure } from '../shared/connection.js';

export interface FitSettings {
  readonly kernel: string;
  /** Absent for the median rule. */
  readonly gamma?: number;
  readonly backend: string;
}

export type Request =
  | { type: 'open'; data: string; source?: Source }
  | { type: 'fit'; settings: FitSettings }
  | { type: 'neighbors'; row: number }
  | { type: 'download' };

export interface Driver {
  readonly column: string;
  readonly correlation: number;
}

export interface Embedding {
  readonly type: 'embedding';
  /** One array for each component, with one value for each row. A preview leaves most rows NaN. */
  readonly components: Float32Array[];
  /** Each component's share of the variance. */
  readonly shares: number[];
  /** For each component, the columns that correlate with it most. */
  readonly drivers: Driver[][];
  readonly method: 'preview' | 'exact' | 'approximate';
  /** Absent for a kernel with no gamma. */
  readonly medianGamma?: number;
  readonly warnings: string[];
}

/** A row, with its novelty score or its distance from another. */
export interface Ranked {
  readonly row: number;
  readonly value: number;
}

export type Reply =
  | ReadingReply
  | Failure
  | Embedding
  | { type: 'sheet'; sheet: Sheet }
  | { type: 'progress'; text: string }
  | { type: 'novelty'; scores: Float64Array; top: Ranked[]; settings: FitSettings }
  | { type: 'neighbors'; row: number; nearest: Ranked[] }
  | { type: 'csv'; text: string };

export const hasGamma = (kernel: string): boolean => kernel === 'rbf' || kernel === 'laplacian';

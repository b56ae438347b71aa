// What `stream`, `watch`, `incidents` and `apply` each tell the machinery that they share.
import type { TableOptions } from '../../table/options.js';
import type { TableRow } from '../../table/rows.js';
import type { FeatureScaler } from '../scaler.js';
import type { Cell } from '../../table/write.js';
import type { Flags } from '../flags.js';
import type { RowInput } from '../input.js';
import type { Like } from '../like.js';
import type { AnyModel } from '../model-file.js';

export interface StreamFlags extends Flags {
  readonly resume?: string;
  readonly continue?: boolean;
  readonly warmup?: number;
  readonly checkpoint: number;
}

/**
 * Anything that answers rows in turn, up to one that it refuses. `run` takes their features, filled
 * in and scaled. `runAsRead` takes them with their holes, times and groups.
 */
export type Answerer<Result> =
  | { run(rows: Float64Array[]): AsyncIterable<Result> }
  | { runAsRead(rows: readonly TableRow[]): AsyncIterable<Result> };

/** `trials` counts the rows that it has learned. */
export type Learning<Result> = Answerer<Result> &
  Pick<AnyModel, 'save' | 'columns'> & { readonly trials: number };

/** Turns results into output rows, a plot and a summary. */
export interface Report<Result> {
  readonly resultNames: string[];
  /** The plot's state as plain data, which a continued run is given back. */
  readonly plotState?: unknown;
  /** Counts the result, and gives the lines to print for it. */
  add(row: TableRow, result: Result): Cell[][];
  /** Whether its lines are pages, after which the model is saved at once. */
  readonly pages?: boolean;
  /** Hands over what is still to be sent elsewhere. */
  close?(): Promise<void>;
  /** Sees a row that an earlier run has answered. */
  recall?(row: TableRow): void;
  drawPlot(scaler?: FeatureScaler): Promise<string>;
  summarize(): void;
}

export interface Job<Model extends Learning<Result>, Result> {
  /** The flags that a saved model fixes. */
  readonly modelFlags: readonly string[];
  /** How the input must be read, beyond what the flags say. */
  reading?(model: Model): TableOptions;
  /** An input that is no file, and goes on from where the model stands. */
  readonly follow?: (model: Model) => RowInput;
  /** Tells the rows that the model has had, if it can without reading the same input again. */
  repeats?(model: Model): ((row: TableRow) => boolean) | undefined;
  /** Warns of what the first rows show. */
  advise(names: string[], rows: readonly Float64Array[]): void;
  create(like?: Like): Promise<Model>;
  /** The saved model, if this command can go on with it. */
  adopt(model: AnyModel, path: string): Model;
  report(model: Model, table: RowInput, plotState?: unknown): Report<Result>;
}

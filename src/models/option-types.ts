// The options as users see them in an editor. options.ts checks them.
import type { BackendOption } from '../backend/types.js';
import type { BufferRows, RowsLike } from '../core/input.js';
import type { KernelFunction, KernelOption } from '../core/kernel.js';
import type { TaskOptions } from '../core/task.js';
import type { KernelPCA } from './offline/kernel-pca.js';
import type { PCA } from './offline/pca.js';
import type { OnlinePCA } from './online/linear/online-pca.js';
import type { OnlineKernelPCA } from './online/online-kernel-pca.js';

/** A fitted model or a learner. */
export type Mergeable = PCA | KernelPCA | OnlinePCA | OnlineKernelPCA;

/** Where a call runs, and how it is cancelled and reports back. None of it is saved. */
export interface RuntimeOptions extends TaskOptions {
  /** Default 'auto': a hardware GPU where the job is big enough to gain, else the CPU. */
  backend?: BackendOption;
  /** Receives each warning once. Default `console.warn`. */
  onWarning?: (message: string) => void;
}

/** The options that fits and learners have in common. */
export interface ModelOptions extends RuntimeOptions {
  /**
   * The number of components. Default 2. A fit also takes a share between 0 and 1, and then keeps
   * the fewest components that explain that share of the variance.
   */
  components?: number;
  /** Whether to centre the rows in feature space. Default true; the paper does not. */
  center?: boolean;
  /** Find every eigenpair, or only those that matter. The results are the same. Default 'auto'. */
  solver?: 'auto' | 'full' | 'leading';
  /**
   * Gives each column mean 0 and variance 1, so that its unit does not matter. Pass `true` to a fit.
   * Pass sample rows to a learner: they fix the scale, and are not learned. The scale is saved with
   * the model, and `inverseTransform` undoes it. Default false.
   */
  standardize?: boolean | RowsLike;
  /** A model whose kernel, scale and number of columns this one takes, so that the two can be merged. */
  like?: Mergeable;
}

/** The options of `PCA.fit`. */
export interface PCAOptions extends ModelOptions {
  /** Scales each coordinate to variance 1 over the training rows. Default false. */
  whiten?: boolean;
  /** What each row counts for: a number of at least 0. A whole one is the same as repeating the row. */
  weights?: ArrayLike<number>;
}

/** The options of `KernelPCA.fit`. `Name` is inferred, and need not be written. */
export interface KernelPCAOptions<Name extends string = never> extends PCAOptions {
  /** The measure of similarity between rows. Default `{ type: 'rbf' }`. */
  kernel?: KernelOption<Name>;
  /** Approximates the model on this many of the rows, if there are more. Default Infinity. */
  budget?: number;
  /** Seeds the choice of the rows for `budget`. Default 0. */
  seed?: number;
  /**
   * What to do if the kernel matrix has a clearly negative eigenvalue: throw a `NumericalError`, or
   * use the positive ones, as classical scaling of non-Euclidean distances does. Default 'error'.
   */
  indefinite?: 'error' | 'ignore';
}

/** The options that both learners have. */
export interface LearnerOptions extends ModelOptions {
  /**
   * How strongly each trial favours the components that did best so far: a positive number, or
   * Infinity to always keep the top ones. Default 'auto', which tunes it as the rows come.
   */
  learningRate?: number | 'auto';
  /**
   * How many rows are answered from the same state, and then learned together. Hundreds or thousands
   * are many times faster, above all on a GPU, but follow a drift that much later. Default 1.
   */
  batch?: number;
  /** Seeds the draw of each trial's subspace. Default 0. */
  seed?: number;
}

/** The options of `OnlinePCA.create`. */
export interface OnlinePCAOptions extends LearnerOptions {
  /** The share of the uniform matrix mixed in on each trial, to follow a drift. Default 0. */
  mixing?: number;
}

/** The options of `OnlineKernelPCA.create`. `Name` is inferred, and need not be written. */
export interface OnlineKernelPCAOptions<Name extends string = never> extends LearnerOptions {
  /** The measure of similarity between rows. Default `{ type: 'rbf' }`. */
  kernel?: KernelOption<Name>;
  /** The most rows held. The learner is exact up to there; Infinity stays exact. Default 1024. */
  budget?: number;
  /** Learns, exactly, from the last so many rows only. Give it in place of `budget`. */
  window?: number;
}

/** The options of `save`. */
export interface SaveOptions {
  /** Any JSON value. `load` gives it back as `metadata`. Default: the one loaded, if any. */
  metadata?: unknown;
}

/** The options of `load`. */
export interface LoadOptions extends RuntimeOptions {
  /** The kernel function that the model was made with, if any, since a function cannot be saved. */
  kernel?: KernelFunction;
}

/** The options of a `transform` whose coordinates stay on a lent device. */
export interface IntoOptions extends TaskOptions {
  /** Takes them as float32, row after row: a GPUBuffer with the usage STORAGE, or a place in one. */
  into: BufferRows['buffer'] | (Omit<BufferRows, 'shape'> & Partial<BufferRows>);
}

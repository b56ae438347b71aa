// The whole public interface. Whatever is exported here must keep working in every later release.
export { createBackend } from './backend/backend.js';
export type { Backend, BackendOption } from './backend/types.js';
export {
  BackendError,
  DisposedError,
  FormatError,
  InputError,
  KpcaError,
  LimitError,
  NumericalError,
  OptionError,
} from './core/errors.js';
export type { Row, Rows, RowsLike } from './core/input.js';
export type { Kernel } from './core/kernel.js';
export type { Matrix } from './core/matrix.js';
export type { Progress } from './core/task.js';
export { regretBound, tunedLearningRate } from './entropic/bounds.js';
export { cap, decompose, softmin } from './entropic/weights.js';
export { IncidentDetector } from './incidents/detector.js';
export type { IncidentDetectorOptions } from './incidents/options.js';
export type { Incident, IncidentVerdict } from './incidents/verdict.js';
export { load } from './load.js';
export { driftTest } from './models/drift/drift-test.js';
export { eigh, gram } from './models/functions.js';
export { merge } from './models/merging/merge.js';
export { KernelPCA } from './models/offline/kernel-pca.js';
export { PCA } from './models/offline/pca.js';
export type { Trial, TrialArrays } from './models/online/trial.js';
export { type Draw, OnlineKernelPCA } from './models/online/online-kernel-pca.js';
export { OnlinePCA } from './models/online/linear/online-pca.js';
export type {
  KernelPCAOptions,
  OnlineKernelPCAOptions,
  OnlinePCAOptions,
  PCAOptions,
} from './models/options.js';
export { Monitor, type MonitorOptions, type Verdict } from './monitor/monitor.js';

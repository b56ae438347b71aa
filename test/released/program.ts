// A program written against the types of the first release. It is compiled, never run.
// It may grow, but no line of it may change to make a later release compile.
import {
  type Backend,
  BackendError,
  type BackendOption,
  cap,
  createBackend,
  decompose,
  DisposedError,
  type Draw,
  eigh,
  FormatError,
  gram,
  InputError,
  type Kernel,
  KernelPCA,
  type KernelPCAOptions,
  KpcaError,
  LimitError,
  load,
  type Matrix,
  NumericalError,
  OnlineKernelPCA,
  type OnlineKernelPCAOptions,
  OnlinePCA,
  type OnlinePCAOptions,
  OptionError,
  PCA,
  type PCAOptions,
  type Progress,
  regretBound,
  type Row,
  type Rows,
  softmin,
  type Trial,
  tunedLearningRate,
} from 'online-kpca';

declare function use<T>(...values: T[]): void;
declare const device: { queue: object; limits: object };
declare const bytes: Uint8Array;

const row: Row = new Float32Array(2);
const rows: Rows = [[1, 2], row];
const flat: Rows = { rows: 1, columns: 2, data: [1, 2] };
export const countRows = (given: Rows): number => ('data' in given ? given.rows : given.length);

const backend: Backend = await createBackend({ device, fallback: true });
use<Backend>(await createBackend(), await createBackend('cpu'));
use<'cpu' | 'webgpu'>(backend.name);
use<string | undefined>(backend.adapter);
use<boolean>(backend.software);
use<BackendOption>('auto', 'cpu', 'webgpu', backend, { device });
backend.dispose();

const kernels: Kernel[] = [
  { type: 'linear' },
  { type: 'cosine' },
  { type: 'precomputed' },
  { type: 'rbf', gamma: 'median' },
  { type: 'laplacian', gamma: 1 },
  { type: 'sigmoid', gamma: 1, coef0: 0 },
  { type: 'polynomial', gamma: 1, degree: 2, coef0: 0 },
  (a, b) => a[0] * b[0],
];
const [kernel] = kernels;

function onProgress({ stage, done, total }: Progress): void {
  use<'kernel' | 'solve' | 'transform' | 'trials'>(stage);
  use<number>(done, total ?? 0);
}
const task = { signal: new AbortController().signal, onProgress };
const runtime = { ...task, backend, onWarning: (message: string) => use(message) };
const common: PCAOptions = { ...runtime, components: 2, center: false, solver: 'leading' };
const offline: KernelPCAOptions = { ...common, kernel, budget: 9, seed: 1 };
const linear: OnlinePCAOptions = { ...common, learningRate: 'auto', seed: 1, mixing: 0.1 };
const online: OnlineKernelPCAOptions = { ...common, kernel, learningRate: 1, budget: 9, window: 9 };
use<Kernel | undefined>(offline.kernel, online.kernel);
use<number | undefined>(common.components, offline.budget, linear.mixing, online.window);
// One set of options serves a fit and a learner.
use<PCAOptions>(offline, linear, online);
use(await OnlinePCA.create(common));
use(await OnlineKernelPCA.create(offline));
use(await KernelPCA.fit(rows, online));

async function useModel(model: PCA | KernelPCA): Promise<void> {
  const placed: Matrix = await model.transform(flat, task);
  use<number>(placed.rows, placed.columns, model.components, model.columns);
  use<Float64Array>(placed.data, placed.row(0), model.eigenvalues, model.explainedVarianceRatio);
  use<number[][]>(placed.toArray());
  use<Rows>(placed, await model.inverseTransform(placed, task));
  use<Float64Array>(await model.reconstructionError(rows, task));
  use<Uint8Array>(await model.save(), await model.save({ metadata: { name: 'a' } }));
  use<Backend>(model.backend);
  use<unknown>(model.metadata);
  if (model instanceof PCA) use<Float64Array>(model.mean, model.axes.data);
  else use<Kernel>(model.kernel);
  model.dispose();
}

async function* arriving(): AsyncGenerator<number[]> {
  yield [1, 2];
}

async function useLearner(learner: OnlinePCA | OnlineKernelPCA): Promise<void> {
  const trial: Trial = await learner.step(row, task);
  use<number>(trial.index, trial.error, trial.expectedError, trial.coordinates[0]);
  for (const source of [rows, flat, new Set([row]), arriving()]) {
    for await (const next of learner.run(source, task)) use<Trial>(next);
  }
  use<number>(learner.components, learner.trials, learner.totalError, learner.totalExpectedError);
  use<number | undefined>(learner.columns);
  use<Backend>(learner.backend);
  use<unknown>(learner.metadata);
  use<Uint8Array>(await learner.save({ metadata: 1 }));
  if (learner instanceof OnlinePCA) use<PCA>(await learner.snapshot(task));
  else {
    use<KernelPCA>(await learner.snapshot());
    use<Kernel>(learner.kernel);
    use<boolean>(learner.exact);
    const draw: Draw = learner.lastDraw!;
    use<number>(draw.eigenvalues[0], draw.chances[0], draw.kept[0], draw.learningRate);
  }
  learner.dispose();
}

await useModel(await PCA.fit(rows, common));
await useModel(await KernelPCA.fit(flat, offline));
await useLearner(await OnlinePCA.create(linear));
await useLearner(await OnlineKernelPCA.create(online));

// What is left of load's result after narrowing is of use, whichever side is tested for.
const opened = await load(bytes, { ...runtime, kernel: (a, b) => a[0] * b[0] });
use<number>(opened.components);
if (opened instanceof PCA || opened instanceof KernelPCA) await useModel(opened);
else await useLearner(opened);
if (opened instanceof OnlinePCA || opened instanceof OnlineKernelPCA) await useLearner(opened);
else await useModel(opened);
if ('step' in opened) use<Trial>(await opened.step(row));
else use<Matrix>(await opened.transform(rows));
type Opened = Awaited<ReturnType<typeof load>>;
use<PCA | KernelPCA | OnlinePCA | OnlineKernelPCA>((await load(new ArrayBuffer(0))) as Opened);
use<OnlineKernelPCA>((await load(bytes)) as OnlineKernelPCA);
use<Opened[]>(await Promise.all([bytes].map((each) => load(each))));

use<Matrix>(await gram(rows), await gram(rows, { ...runtime, kernel, against: flat }));
const { values, vectors } = await eigh(flat, { ...runtime, count: 1, solver: 'full' });
use<Float64Array>(values, vectors.data, softmin(row, 1), cap(row, 1));
for (const corner of decompose(row, 1)) use<number>(corner.probability, ...corner.indices);
const terms = { components: 1, dimension: 2, loss: 1 };
use<number>(tunedLearningRate(terms), regretBound({ ...terms, norm: 1 }));

const faults = [BackendError, DisposedError, FormatError, InputError, LimitError, NumericalError];
use<KpcaError>(...faults.map((Fault) => new Fault('cause')), new OptionError('cause'));
use<Error>(new KpcaError('cause'));

// @ts-expect-error The linear kernel has no gamma.
await OnlineKernelPCA.create({ kernel: { type: 'linear', gamma: 1 } });
// @ts-expect-error There is no such kernel.
await KernelPCA.fit(rows, { kernel: { type: 'gaussian' } });

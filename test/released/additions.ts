// A program that uses what was added to the types after the first release. It is never run.
import { Matrix } from 'ml-matrix';
import {
  createBackend,
  eigh,
  gram,
  KernelPCA,
  load,
  Monitor,
  OnlineKernelPCA,
  OnlinePCA,
  PCA,
  type RowsLike,
  type Verdict,
} from 'online-kpca';

declare function use<T>(...values: T[]): void;

const rows = [[1, 2]];
const data = new Float32Array(2);
use<RowsLike>(
  new Matrix(rows),
  new Set(rows),
  { data, dims: [1, 2] },
  { data, shape: [1, 2], stride: [2, 1], offset: 0 },
);
// @ts-expect-error A flat array has no shape.
await PCA.fit([1, 2]);
// @ts-expect-error A row is a list of numbers.
await PCA.fit([{ x: 1 }]);

const kernel = { type: 'rbf', gamma: 1 };
const options = { kernel: { type: 'rbf', gamma: 'median' }, components: 0.9, whiten: true };
use(await gram(new Matrix(rows), { kernel }));
use(await eigh(new Matrix(rows)));
use(await KernelPCA.fit(rows, options));

using backend = await createBackend();
using model = await KernelPCA.fit(rows, {
  kernel,
  backend,
  standardize: true,
  indefinite: 'ignore',
});
using learner = await OnlineKernelPCA.create({ kernel, standardize: rows });
for (const row of await model.transform(new Matrix(rows))) use<Float64Array>(row);
use(await learner.stepMany(new Matrix(rows)));
use(await learner.score(new Set(rows)));
use(learner.run(new Matrix(rows)));

const bytes = await model.save();
use(new Blob([bytes, await learner.save()]));
use<PCA>(await PCA.load(bytes));
use<KernelPCA>(await KernelPCA.load(bytes, { backend }));
use<OnlinePCA>(await OnlinePCA.load(bytes));
use<OnlineKernelPCA>(await OnlineKernelPCA.load(bytes));

using monitor = await Monitor.create({ kernel });
use(new Blob([await monitor.save()]));
use<Monitor>(await Monitor.load(bytes));
const anything = await load<Monitor>(bytes);
if (anything instanceof Monitor) use<Verdict>(await anything.step(data));
// @ts-expect-error It may be a monitor.
use<PCA | KernelPCA | OnlinePCA | OnlineKernelPCA>(anything);
const unasked = await load(bytes);
if (unasked instanceof Monitor) use<Verdict>(await unasked.step(data));

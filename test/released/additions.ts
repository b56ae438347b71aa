// A program that uses what the second release added to the types. It is never run, and never changed.
import { Matrix } from 'ml-matrix';
import {
  createBackend,
  eigh,
  gram,
  KernelPCA,
  load,
  Monitor,
  type MonitorOptions,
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

// A user's own verdicts and types, as in a mock or a wrapper.
declare const alarm: boolean;
declare const shares: Float64Array | undefined;
const numbers = { score: undefined, pValue: 1, limit: undefined };
use<Verdict>({ index: 0, ...numbers, alarm, contributions: shares, restarted: false });
interface Stamped extends Verdict {
  readonly time: number;
}
class Stub implements Pick<Monitor, 'trials' | 'limit'> {
  trials = 0;
  limit = undefined;
}
use<Stamped | Stub>({ ...(await monitor.step(data)), time: 0 });
let latest = await monitor.step(data);
use<boolean>(latest.alarm, latest.restarted);
use<number | undefined>(latest.score, latest.pValue, latest.limit, latest.contributions?.[0]);
for await (latest of (await monitor.frozen()).run(rows)) use<Verdict[]>([latest]);
use<Verdict[]>(await monitor.stepMany(rows));
use<Readonly<MonitorOptions>>(monitor.options, { falseAlarmRate: 0.1, adapt: false, lags: 1 });

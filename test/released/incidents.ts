// A program that uses what the third release added to the types. It is never run, and never changed.
import {
  type Incident,
  IncidentDetector,
  type IncidentDetectorOptions,
  type IncidentVerdict,
  KernelPCA,
  load,
} from 'online-kpca';

declare function use<T>(...values: T[]): void;

use(await KernelPCA.fit({ shape: [1, 9], data: [1], indices: [8], indptr: [0, 1] }));

const options: IncidentDetectorOptions = { threshold: 2, time: 0, timeZone: 'UTC', budget: 24 };
const detector = await IncidentDetector.create({ ...options, counters: [1], direction: 'up' });
const verdict = await detector.step([0, null], { learn: false });
use<IncidentVerdict[]>([verdict], await detector.stepMany([[0, null]]));
use<number | undefined>(verdict.index, verdict.score, verdict.observed[0], verdict.expected[0]);
for await (const { opened, closed, incident } of detector.run([[0, 1]])) {
  if (!opened && !closed) continue;
  use<Incident>(incident);
  use<'change' | 'stuck' | 'missing' | 'gap'>(incident.kind);
  const [{ column, share, observed, expected }] = incident.columns;
  use<number>(incident.index, incident.score, column, share, expected);
  use<number | undefined>(incident.time, observed);
}

const bytes = await detector.save({ metadata: 1 });
use<IncidentDetector>(await IncidentDetector.load(bytes));
const anything = await load<IncidentDetector>(bytes);
if (anything instanceof IncidentDetector) use<number>(anything.trials);

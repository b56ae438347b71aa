// Writes the saved models of a new format version, and what they must give. Run it once, after
// `npm run build`, in the change that raises FORMAT_VERSION. Older fixtures are never rewritten.
import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import {
  IncidentDetector,
  KernelPCA,
  load,
  Monitor,
  OnlineKernelPCA,
  OnlinePCA,
  PCA,
} from '../dist/node.js';
import { hostsLog, rowsOf } from '../test/incidents/streams.js';
import { cloud, fixture } from '../test/support/data.js';
import { saveMonitors } from './save-monitors.js';

const [rows, probes] = [cloud(36, 3), cloud(4, 3, 2)];

async function taught(creating, data = rows) {
  const learner = await creating;
  for (const row of data) await learner.step(row);
  await learner.snapshot();
  return learner;
}

const models = {
  'pca.kpca': await PCA.fit(rows),
  'kernel-pca.kpca': await KernelPCA.fit(rows, { kernel: { type: 'rbf', gamma: 'median' } }),
  'online-pca.kpca': await taught(OnlinePCA.create({ mixing: 0.01, seed: 1 })),
  'exact.kpca': await taught(
    OnlineKernelPCA.create({ budget: Infinity, solver: 'leading', learningRate: 5 }),
  ),
  'window.kpca': await taught(OnlineKernelPCA.create({ window: 10, kernel: { type: 'linear' } })),
  'budgeted.kpca': await taught(OnlineKernelPCA.create({ budget: 10, seed: 2 })),
  'blocks.kpca': await taught(
    OnlineKernelPCA.create({ budget: 10, standardize: rows }),
    cloud(90, 3),
  ),
  'updated-window.kpca': await taught(OnlineKernelPCA.create({ window: 26 })),
  'batches.kpca': await taught(OnlineKernelPCA.create({ budget: 10, batch: 4 }), cloud(90, 3)),
  'window-batches.kpca': await taught(OnlineKernelPCA.create({ window: 10, batch: 19 })),
  'linear-batches.kpca': await taught(OnlinePCA.create({ batch: 19 })),
  'horizon.kpca': await taught(OnlinePCA.create({ mixing: 0.1 })),
  'sparse.kpca': await KernelPCA.fit(
    {
      shape: [4, 3],
      data: [5, 1, 6, 2, 8, 4, -1],
      indices: [0, 1, 0, 2, 0, 0, 2],
      indptr: [0, 2, 4, 5, 7],
    },
    { kernel: { type: 'linear' } },
  ),
  'whitened.kpca': await KernelPCA.fit(rows, { standardize: true, whiten: true }),
};

const version = Buffer.from(await models['pca.kpca'].save()).readUInt32LE(4);
const folder = `saved/v${version}`;
mkdirSync(fixture(folder));
const results = {};
for (const [name, model] of Object.entries(models)) {
  const bytes = await model.save({ metadata: { name } });
  writeFileSync(fixture(`${folder}/${name}`), bytes);
  const opened = await load(bytes);
  const trials = [];
  for (const row of 'step' in opened ? probes : []) {
    const { index, coordinates, error, expectedError } = await opened.step(row);
    trials.push([index, [...coordinates], error, expectedError]);
  }
  const fitted = 'step' in opened ? await opened.snapshot() : opened;
  results[name] = [trials, (await fitted.transform(probes)).toArray()];
}

const watching = await Monitor.create({ warmup: 40, budget: 16, lags: 1, falseAlarmRate: 0.05 });
await watching.stepMany(cloud(130, 3));
writeFileSync(fixture(`${folder}/monitor.model`), await watching.save());
const monitor = (await watching.stepMany(probes)).map(({ score, pValue }) => [score, pValue]);
await saveMonitors(Monitor, folder);

// It is saved within an incident, which only the cycle could see.
const nights = rowsOf('a nightly job that does not run', 1);
const detector = await IncidentDetector.create({ time: 0, budget: 24 });
await detector.stepMany(nights.slice(0, 3182));
writeFileSync(fixture(`${folder}/incidents.model`), await detector.save());
const later = nights.slice(3182, 3230);
const verdicts = await detector.stepMany(later);
writeFileSync(
  fixture(`${folder}/incidents.json`),
  `${JSON.stringify({ rows: later, verdicts })}\n`,
);

// The command adds column names, means and scales.
const main = fileURLToPath(new URL('../dist/kpca.js', import.meta.url));
const kpca = (input, ...args) =>
  execFileSync(process.execPath, [main, ...args], {
    input,
    encoding: 'utf8',
    cwd: fixture(folder),
  });
kpca(`a,b,c\n${rows.join('\n')}`, 'stream', '-', '--standardize', '--save', 'command.model');
const grouping = ['--by', 'host', '--columns', 'cpu', '--budget', '24', '--save', 'groups.model'];
kpca(hostsLog().slice(0, 1520).join(''), 'incidents', '-', ...grouping);
kpca('c,m\na,1 MB\nb,2 MB\na,4 MB\n', 'fit', '-', '--categories', 'c', '--save', 'coded.model');
const coded = { input: 'm,c\n3 MB,b\n' };
coded.output = kpca(coded.input, 'apply', 'coded.model', '-');
const input = `c,a,b\nNA,1,2\n${probes.join('\n')}`;
const command = { input, output: kpca(input, 'apply', 'command.model', '-', '--missing', 'mean') };

writeFileSync(
  fixture(`${folder}/expected.json`),
  `${JSON.stringify({ probes, results, monitor, command, coded })}\n`,
);

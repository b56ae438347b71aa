// Whole data sets of many shapes, beside scikit-learn, with both sides on all cores.
import { KernelPCA, PCA } from 'online-kpca';
import { quiet } from '../support/checks.js';
import { digits, generator, times } from '../support/data.js';
import { disagreement, isolated, median, python, ratio, report, timed } from './measure.js';
import { embeddings, isolatedOn, noisyDigits, photoPatches, pythonOn, tableOf } from './tables.js';

/** The job's result, and the longest that the event loop had to wait meanwhile. */
async function watchingLoop(job) {
  let [last, longest] = [performance.now(), 0];
  const note = () => {
    longest = Math.max(longest, performance.now() - last);
    last = performance.now();
  };
  const timer = setInterval(note, 1);
  const result = await job();
  note();
  clearInterval(timer);
  return { result, longest };
}

async function compare(name, rows, { gamma, components, budget, solver }) {
  if (!rows) return;
  const table = tableOf(rows);
  const Model = gamma ? KernelPCA : PCA;
  const options = {
    components,
    budget,
    solver,
    kernel: gamma && { type: 'rbf', gamma },
    backend: 'cpu',
    ...quiet,
  };
  const job = async () => (await Model.fit(table, options)).transform(table);
  const ours = await timed(() => watchingLoop(job), { repeats: table.data.length > 2e5 ? 3 : 9 });
  const peer = !solver && pythonOn('shape', table, { gamma, components, budget });
  const notes = [`loop held ${Math.round(ours.result.longest)} ms`];
  if (peer) {
    const first = ours.result.result.data.slice(0, peer.result.length).map(Math.abs);
    const agreement = disagreement(first, peer.result.map(Math.abs));
    notes.unshift(
      `${ratio(peer.seconds / ours.seconds)} ${peer.name} (${peer.seconds.toPrecision(3)} s)`,
      `agrees to ${agreement}`,
    );
  }
  report(name, ours.seconds, ...notes);
}

async function compareShapes(narrow, wide, gammas) {
  await compare('rbf, 10,000 × 64, r 10', narrow(10_000), { gamma: gammas[0], components: 10 });
  await compare('rbf, 3,000 × 64, r 100', narrow(3000), { gamma: gammas[0], components: 100 });
  await compare('rbf, 5,000 × 768, r 10', wide(5000), { gamma: gammas[1], components: 10 });
  await compare('PCA, 20,000 × 768, r 50', wide(20_000), { components: 50 });
  await compare('rbf, 100,000 × 64, budget 1024', narrow(100_000), {
    gamma: gammas[0],
    components: 10,
    budget: 1024,
  });
}

/** Each side gets a new process so many times, in turn. Neither's time includes its imports. */
function compareFirst(name, rows, gamma, turns) {
  if (!rows) return;
  const job = ['first', tableOf(rows), { gamma, components: 10 }];
  const runs = times(turns, () => [isolatedOn(...job).seconds, pythonOn(...job)?.seconds]);
  const [ours, peer] = [0, 1].map((side) => median(runs.map((run) => run[side])));
  report(name, ours, peer ? `${ratio(peer / ours)} ARPACK (${peer.toPrecision(3)} s)` : '');
}

export function firstFits() {
  compareFirst('10,000 × 64, patches', photoPatches(10_000, 64), 0.2, 5);
  compareFirst('10,000 × 64, digits', noisyDigits(10_000), 0.1, 5);
  compareFirst('5,000 × 768, patches', photoPatches(5000, 768), 0.01, 5);
  compareFirst('5,000 × 768, embeddings', embeddings(5000, 768), 0.5, 5);
}

export function largeFit() {
  compareFirst('17,000 × 768, patches', photoPatches(17_000, 768), 0.01, 3);
}

/** Rows of 60 values, in columns that are equally likely, or as unequally as words are. */
export function sparseFits() {
  const { uniform } = generator(3);
  for (const [name, column] of [
    ['even', () => 2e5 * uniform()],
    ['like words', () => 2e5 ** uniform() - 1],
  ]) {
    const [data, indices] = [uniform, () => Math.floor(column())].map((draw) =>
      times(240_000, draw),
    );
    const rows = { shape: [4000, 2e5], data, indices, indptr: times(4001, (i) => 60 * i) };
    for (const [kernel, gamma] of [
      ['rbf', 0.02],
      ['cosine', null],
    ]) {
      const job = { rows, kernel, gamma, components: 10 };
      const runs = times(3, () => [isolated('sparse', job), python('sparse', job) ?? {}]);
      const [ours, peer] = [0, 1].map((side) => median(runs.map((run) => run[side].seconds)));
      const [{ result, peakBytes }, { result: expected }] = runs[0];
      const beside = peer
        ? `${ratio(peer / ours)} ARPACK (${peer.toPrecision(3)} s), agrees to ${disagreement(result, expected)}`
        : '';
      report(`${name}, ${kernel}`, ours, `${Math.round(peakBytes / 1e6)} MB`, beside);
    }
  }
}

export async function shapes() {
  await compare('rbf, 1,797 digits, r 10', digits, { gamma: 0.1, components: 10 });
  await compare("the same with solver 'full'", digits, {
    gamma: 0.1,
    components: 10,
    solver: 'full',
  });
  console.log(' photo patches');
  await compareShapes(
    (count) => photoPatches(count, 64),
    (count) => photoPatches(count, 768),
    [0.2, 0.01],
  );
  console.log(' noisy digits, and embeddings');
  await compareShapes(noisyDigits, (count) => embeddings(count, 768), [0.1, 0.5]);

  const rows = embeddings(2000, 384);
  const { PCA: PeerPCA } = await import('ml-pca');
  const ours = await timed(async () =>
    (await PCA.fit(rows, { components: 50, backend: 'cpu' })).transform(rows),
  );
  const job = () =>
    new PeerPCA(rows, { method: 'covarianceMatrix' }).predict(rows, { nComponents: 50 });
  const peer = await timed(job, { repeats: 1, warmUp: () => {} });
  report(
    'PCA, 2,000 × 384, r 50',
    ours.seconds,
    `${ratio(peer.seconds / ours.seconds)} ml-pca (${peer.seconds.toPrecision(3)} s, once)`,
  );
}

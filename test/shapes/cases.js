// One seed names one model, its options and its stream.
import assert from 'node:assert/strict';
import { generator, times } from '../support/data.js';
import { COLUMNS, LOUD_SHAPES, SILENT_SHAPES, streamOf } from './catalogue.js';
import { distance, oneThread } from './oracle.js';

/** Repeated names come up more often. */
const MODELS =
  'budget budget budget budget window exact linear fit sampled pca monitor incidents'.split(' ');
const KERNELS = 'rbf rbf rbf laplacian linear cosine polynomial sigmoid function'.split(' ');

/** Park and Miller's first numbers follow the seed too closely. */
function randomOf(seed) {
  const random = generator(Math.imul(seed, 2654435761) >>> 8);
  times(3, random.uniform);
  return { ...random, pick: (list) => list[random.integer(list.length)] };
}

/** A typical value of `measure` between rows, where that is above 0. */
function typical(rows, measure) {
  const found = times(60, (i) =>
    measure(rows[(i * 37) % rows.length], rows[(i * 101 + 7) % rows.length]),
  );
  const positive = found.filter((value) => value > 0).sort((a, b) => a - b);
  return positive[positive.length >> 1] ?? 1;
}

/** Its gamma makes the kernel matrix anything from nearly constant to nearly the identity. */
function kernelOf(type, rows, { pick }) {
  if (type === 'linear' || type === 'cosine') return { type };
  const sharpness = pick([1e-6, 1e-3, 0.1, 1, 1, 1, 5, 30, 1e3]);
  if (type === 'polynomial' || type === 'sigmoid') {
    const size = typical(rows, (a) =>
      distance(
        a,
        a.map(() => 0),
        2,
      ),
    );
    if (type === 'sigmoid')
      return { type, gamma: Math.min(0.01, sharpness) / size, coef0: pick([0, 1]) };
    return { type, gamma: sharpness / size, degree: pick([2, 3, 4]), coef0: pick([0, 1]) };
  }
  const gamma = sharpness / typical(rows, (a, b) => distance(a, b, type === 'laplacian' ? 1 : 2));
  if (type === 'function') return (a, b) => 1 / (1 + gamma * distance(a, b, 2));
  return pick([
    { type, gamma },
    { type, gamma },
    { type, gamma },
    { type, gamma: 'median' },
    { type },
  ]);
}

/** The rows with times in front, which may repeat, go back or leap, and with holes anywhere. */
function asLogged(rows, { pick, uniform }) {
  const [interval, holes, slips] = [
    pick([1e3, 6e4, 9e5, 36e5, 864e5]),
    pick([0, 0.02, 0.5]),
    pick([0, 0.02]),
  ];
  let time = Date.UTC(2025, 2, 20);
  return rows.map((row) => {
    time += interval * (uniform() < slips ? pick([0, -1, -20, 60]) : 1);
    return [time, ...row].map((value) => (uniform() < holes ? NaN : value));
  });
}

function onWarning(message) {
  assert.doesNotMatch(message, /lost its accuracy/);
}

/** `fixed` overrides what the seed would choose. A `small` case takes a fraction of a second. */
export function caseOf(seed, { small = false, ...fixed } = {}) {
  const random = randomOf(seed);
  const { pick } = random;
  // These choices have numbers of their own, so that the others stay those of their seed.
  const second = randomOf(-seed);
  const silent = second.integer(5) === 0 && second.pick(Object.keys(SILENT_SHAPES));
  const loud = pick(Object.keys(LOUD_SHAPES));
  const { shape, columns, model, type, backend, batch } = {
    shape: silent || loud,
    batch: second.pick([1, 1, 1, 1, 3, 16, 50, 300]),
    columns: pick([1, 2, ...COLUMNS]),
    model: pick(MODELS),
    type: pick(KERNELS),
    backend: random.integer(16) === 0 ? 'webgpu' : 'cpu',
    ...fixed,
  };
  const isCostly = columns > 64 || backend === 'webgpu' || type === 'function';
  const sizes = [
    [6, 24, 64, 128, 256, 256, 512],
    [6, 24, 64, 128],
    [6, 24],
  ];
  const held = fixed.held ?? pick(sizes[Number(small) + Number(isCostly)]);
  const components = Math.min(
    held - 2,
    pick(small || backend === 'webgpu' ? [1, 2, 8, 20] : [1, 2, 3, 8, 10, 20, 50]),
  );
  const isLong = ['budget', 'monitor', 'incidents', 'sampled'].includes(model);
  const usual = isLong ? (small ? 600 : pick([700, 700, 1400, 4000])) : small ? 120 : 300;
  const longest = usual / (isCostly ? 3 : 1);
  const count = (isLong ? held : 0) + 45 + Math.ceil(longest * (0.3 + 0.7 * random.uniform()));
  const plain = streamOf(shape, columns, seed)(fixed.count ?? count);
  const rows = model === 'incidents' ? asLogged(plain, random) : plain;

  // A kernel is chosen for the signal, and not for its silence.
  const heard = shape in SILENT_SHAPES ? streamOf('gaussian', columns, seed)(60) : plain;
  const kernel = kernelOf(type, heard, random);
  const shared = { components, center: random.integer(4) > 0 };
  const learning = { ...shared, batch, learningRate: pick(['auto', 'auto', Infinity]) };
  const options = {
    budget: { ...learning, kernel, budget: held },
    window: { ...learning, kernel, window: Math.min(held, 128) },
    exact: { ...learning, kernel, budget: Infinity },
    linear: { ...shared, batch, mixing: pick([0, 0.01]) },
    fit: { ...shared, kernel },
    sampled: { ...shared, kernel, budget: held },
    pca: shared,
    incidents: model === 'incidents' && {
      time: 0,
      timeZone: pick(['UTC', 'Australia/Lord_Howe']),
      counters: pick([[], [], [1]]),
      direction: pick(['both', 'both', 'up', 'down']),
      threshold: pick([1, 1, 0.2, 3]),
      budget: Math.min(held, 128),
    },
    monitor: {
      components: Math.min(components, 10),
      budget: Math.min(held, 256),
      warmup: small ? 40 : 100,
      lags: columns > 8 ? 0 : pick([0, 0, 3]),
      smoothing: pick([1, 5]),
      patience: pick([Infinity, 50]),
      kernel: { type: type === 'function' || type === 'sigmoid' ? 'rbf' : type },
    },
  }[model];
  const shown = JSON.stringify(options, (_, value) =>
    typeof value === 'function' || value === Infinity
      ? String(value.name ?? value) || 'function'
      : value,
  );
  const name = `seed ${seed}: ${model} on ${backend}, ${shape}, ${rows.length} × ${columns}, ${shown}`;
  return {
    name,
    model,
    rows,
    options: { ...options, backend: backend === 'cpu' ? oneThread : backend, onWarning },
    random,
  };
}

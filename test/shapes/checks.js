// What every model must do on every stream.
import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import {
  IncidentDetector,
  KernelPCA,
  load,
  Monitor,
  NumericalError,
  OnlineKernelPCA,
  OnlinePCA,
  PCA,
} from 'online-kpca';
import { floatsOf, mapEntries, times, total } from '../support/data.js';
import { assertWithin, checkInvariants } from './invariants.js';
import {
  chancesOf,
  inner,
  oneThread,
  productOf,
  projectDensely,
  readSaved,
  widthsOf,
} from './oracle.js';

const roundingOf = ({ backend }) => (backend === 'webgpu' ? 5e-3 : 1e-6);
/** Of a row's squared norm. Within a block, a learner past its budget updates only leading pairs. */
const TRUNCATION = 0.05;

const runtimeOf = ({ backend, onWarning, kernel }) => ({
  backend,
  onWarning,
  kernel: typeof kernel === 'function' ? kernel : undefined,
});

/** The refusals that docs/limits.md states. No other error may end a stream. */
function isStated(error, { model, rows, options: { kernel, backend } }) {
  const type = kernel?.type ?? 'function';
  if (!(error instanceof NumericalError)) return false;
  if (/indefinite/.test(error.message)) return type === 'sigmoid';
  // A learner goes on where a fit refuses.
  const isFit = ['fit', 'sampled', 'pca'].includes(model);
  if (/nearly constant/.test(error.message))
    return isFit && ['polynomial', 'sigmoid', 'function'].includes(type);
  if (/too small/.test(error.message))
    return isFit && rows.every((row) => row.every((value) => Math.abs(value) < 1e-30));
  return /range of single precision/.test(error.message) && backend === 'webgpu';
}

/** The size of the rounding in a product of these rows, where the kernel cannot be shifted. */
function floorOf(kernel, rows, { backend, center }) {
  const isShifted = center && ['rbf', 'laplacian', 'linear', 'cosine'].includes(kernel.type);
  const product = productOf(kernel, isShifted ? rows[0] : undefined);
  const largest = rows.reduce((most, row) => Math.max(most, Math.abs(product(row, row))), 0);
  // Nothing is finer than the rows' own last digits.
  const grain =
    kernel.type === 'linear'
      ? 1e-28 * inner(rows[0], rows[0])
      : Math.min(4, 1e-14 * widthsOf(rows, kernel)) * Math.min(1, largest) +
        1e-30 * (kernel.type === 'cosine');
  return largest * (backend === 'webgpu' ? 1e-3 : 1e-8) + grain + 1e-115;
}

/** Gives the rows in batches of any size, and saves and loads between some. */
async function checkBatching(create, { rows, options, random }, expected) {
  let model = await create();
  const found = [];
  while (found.length < rows.length) {
    const length = 1 + random.integer(random.pick([3, rows.length / 2]));
    // One batch ends just as the budget or the window fills.
    const filling = (options.budget ?? options.window) - found.length;
    const batch = rows.slice(
      found.length,
      found.length + (filling > 0 ? Math.min(filling, length) : length),
    );
    const way = random.integer(4);
    if (way === 0) for (const row of batch.slice(0, 10)) found.push(await model.step(row));
    else if (way === 1) for await (const result of model.run(batch)) found.push(result);
    else found.push(...(await model.stepMany(batch)));
    if (random.integer(3) > 0 && batch.length !== filling) continue;
    const bytes = await model.save();
    model.dispose();
    model = await load(bytes, runtimeOf(options));
  }
  model.dispose();
  const differing = found.findIndex((result, i) => !isDeepStrictEqual(result, expected[i]));
  assert.equal(differing, -1, `row ${differing} depends on batching or saving`);
}

/** No row is farther from a mean of earlier rows than the triangle inequality allows. */
function checkBounds(trials, rows, kernel, options) {
  const product = productOf(kernel, options.center ? rows[0] : undefined);
  const floor = floorOf(kernel, rows, options);
  let reach = 0;
  trials.forEach(({ coordinates, error, expectedError }, t) => {
    const length = Math.sqrt(Math.abs(product(rows[t], rows[t])));
    const lengths = [error, expectedError, error + inner(coordinates, coordinates)];
    assert.ok(
      lengths.every((value) => value >= 0 && value < Infinity),
      `row ${t} has ${lengths}`,
    );
    const bound = (length + reach) ** 2;
    // A median changes the kernel over the first rows, and the first batch has no mean.
    const isComparable =
      t >= options.batch && options.kernel?.gamma !== 'median' && kernel.type !== 'sigmoid';
    if (isComparable)
      assertWithin(
        'error beyond the norm',
        Math.max(...lengths) - bound,
        roundingOf(options) * bound + floor,
      );
    if (options.center) reach = Math.max(reach, length);
  });
}

/** One trial against a dense computation from the state that was saved before it. */
async function checkTrial(saved, { kernel, lastDraw }, row, trial, options) {
  const { rows, pending = [] } = saved.exact ?? saved.budgeted;
  const floor = floorOf(kernel, [...rows, ...pending, row], options);
  const { squaredNorm, squares, eigenvalues } = await projectDensely(saved, kernel, row);
  const allowed = roundingOf(options) * squaredNorm + floor;
  const length = trial.error + inner(trial.coordinates, trial.coordinates);
  assertWithin('error of a squared norm', Math.abs(length - squaredNorm), allowed);

  // The dense computation itself cannot tell rows apart from so far away.
  if (squaredNorm > 1e12 * eigenvalues[0]) return;
  const count = Math.max(lastDraw.chances.length, options.components);
  const chances = chancesOf(eigenvalues, count, options.components, lastDraw.learningRate);
  // An eigenvector near rounding may or may not count, and those near the last one kept may mix.
  const [last, next] = [eigenvalues[options.components - 1], eigenvalues[options.components]];
  const slack = 10 * floor + 1e-12 * eigenvalues[0];
  const gap =
    lastDraw.learningRate === Infinity ? slack + (saved.exact ? 0 : 0.2 * last) : -Infinity;
  const isUncertain = (value, i) =>
    value < slack || (i < options.components ? value - next : last - value) < gap;
  const uncertain = total(
    squares.filter((square, i) => isUncertain(eigenvalues[i], i) && square < Infinity),
  );
  const sure = total(
    chances.map((chance, i) =>
      i < squares.length && !isUncertain(eigenvalues[i], i) ? chance * squares[i] : 0,
    ),
  );
  const captured = squaredNorm - trial.expectedError;
  const error = Math.max(sure - captured, captured - sure - uncertain);
  if (saved.exact) assertWithin('error of an exact trial', error, allowed);
  else assertWithin('error of a trial past the budget', error, TRUNCATION * squaredNorm + allowed);
}

/** A budget well above the rows' numerical rank loses nothing that an exact fit finds. */
async function checkAgainstExact(model, rows, options, budget) {
  if (rows[0].length > 8 || rows.length > 2500) return;
  const { center, components, onWarning } = options;
  const wide = Math.max(components, Math.min(budget >> 2, 32));
  const fit = { kernel: model.kernel, center, components: wide, backend: oneThread, onWarning };
  // A fit refuses rows that a learner takes for silent.
  const exact = await KernelPCA.fit(rows, fit).catch((error) => {
    if (!isStated(error, { model: 'fit', rows, options })) throw error;
  });
  if (!exact) return;
  const [top] = exact.eigenvalues;
  const floor = rows.length * floorOf(model.kernel, rows, options);
  const isLowRank = wide <= budget / 4 && total(exact.explainedVarianceRatio) > 1 - 1e-6;
  if (!isLowRank) return;
  model.eigenvalues.forEach((value, i) => {
    assertWithin(
      'error of an eigenvalue past the budget',
      Math.abs(exact.eigenvalues[i] - value),
      0.01 * top + floor,
    );
  });
}

async function checkFitted(model, rows, options) {
  const kernel = model.kernel ?? { type: 'linear' };
  const some = times(Math.min(rows.length, 40), (i) => rows[(i * 131) % rows.length]);
  const [coordinates, errors] = [
    await model.transform(some),
    await model.reconstructionError(some),
  ];
  const trials = some.map((_, i) => ({
    coordinates: coordinates.row(i),
    error: errors[i],
    expectedError: errors[i],
  }));
  const product = productOf(kernel, options.center ? rows[0] : undefined);
  const reach = options.center
    ? Math.sqrt(rows.reduce((most, row) => Math.max(most, product(row, row)), 0))
    : 0;
  const floor = floorOf(kernel, rows, options);
  trials.forEach(({ coordinates, error }, i) => {
    const length = error + inner(coordinates, coordinates);
    assert.ok(error >= 0 && length < Infinity, `a fitted model gives ${error} and ${coordinates}`);
    const bound = (Math.sqrt(Math.abs(product(some[i], some[i]))) + reach) ** 2;
    if (kernel.type !== 'sigmoid')
      assertWithin('fitted error beyond the norm', length - bound, 0.01 * bound + floor);
  });
  assertWithin(
    'variance explained beyond all',
    total(model.explainedVarianceRatio) - 1,
    kernel.type === 'sigmoid' ? Infinity : 0.01,
  );
  if (options.backend === 'webgpu') return;
  assert.deepEqual(
    await (await load(await model.save(), runtimeOf(options))).transform(some),
    coordinates,
  );
}

async function checkLearner(Learner, given) {
  const { rows, options, random } = given;
  const learner = await Learner.create(options);
  const trials = [];
  const probes = times(2, () => 40 + random.integer(rows.length - 40));
  const isDefinite = Learner === OnlineKernelPCA && options.kernel.type !== 'sigmoid';
  try {
    for (let checked; trials.length < rows.length;) {
      const t = trials.length;
      const saved = isDefinite && t > 0 ? readSaved(await learner.save()) : undefined;
      if (saved?.budgeted && saved.budgeted.trials !== checked)
        checkInvariants(saved, learner.kernel, roundingOf(options));
      checked = saved?.budgeted?.trials;
      // The dense computation knows nothing of a backlog.
      const isKnown = saved?.exact ?? (saved?.budgeted && !saved.budgeted.backlog);
      if (isKnown && probes.includes(t) && saved.kernel.gamma !== 'median') {
        trials.push(await learner.step(rows[t]));
        await checkTrial(saved, learner, rows[t], trials[t], options);
      } else {
        const end = Math.min(
          t + Math.max(64, Math.min(256, options.budget ?? 0) & ~63),
          ...probes.filter((probe) => probe > t),
        );
        trials.push(...(await learner.stepMany(rows.slice(t, end))));
      }
    }
    checkBounds(trials, rows, learner.kernel ?? { type: 'linear' }, options);
    const snapshot = await learner.snapshot();
    await checkFitted(snapshot, rows, options);
    if (isDefinite && !learner.exact)
      await checkAgainstExact(snapshot, rows, options, options.budget);
  } finally {
    learner.dispose();
  }
  if (options.backend !== 'webgpu')
    await checkBatching(() => Learner.create(options), given, trials);
}

async function checkFit(Model, { rows: doubles, options, random }) {
  // Floats take a way of their own, so half of the cases come as those.
  const floats = floatsOf(doubles);
  const isFloat = random.integer(2) === 0 && floats.data.every(Number.isFinite);
  const rows = isFloat ? mapEntries(doubles, Math.fround) : doubles;
  const model = await Model.fit(isFloat ? floats : rows, options);
  await checkFitted(model, rows, options);
  const kernel = model.kernel ?? { type: 'linear' };
  // A sample may miss the rare rows that carry a component.
  if (kernel.type === 'sigmoid' || options.budget) return;
  const { eigenvalues } = await projectDensely(
    { exact: { rows }, center: options.center },
    kernel,
    rows[0],
  );
  const allowed = roundingOf(options) * eigenvalues[0] + floorOf(kernel, rows, options);
  model.eigenvalues.forEach((value, i) =>
    assertWithin('error of an eigenvalue', Math.abs(value - (eigenvalues[i] ?? 0)), allowed),
  );
}

async function checkMonitor(given) {
  const { rows, options } = given;
  const monitor = await Monitor.create(options);
  const verdicts = await monitor.stepMany(rows).finally(() => monitor.dispose());
  assert.ok(verdicts.some(({ score }) => score !== undefined));
  for (const { index, score = 0, pValue = 1, limit = 0, alarm, contributions } of verdicts) {
    assert.ok(score >= 0 && score + limit < Infinity && pValue > 0 && pValue <= 1, `row ${index}`);
    if (alarm) assert.ok(Math.abs(total(contributions) - 1) < 1e-9, `the blame of row ${index}`);
  }
  if (options.backend !== 'webgpu')
    await checkBatching(() => Monitor.create(options), given, verdicts);
}

async function checkIncidents(given) {
  const { rows, options } = given;
  const detector = await IncidentDetector.create(options);
  const verdicts = await detector.stepMany(rows).finally(() => detector.dispose());
  let isOpen = false;
  for (const { index, score, opened, closed, incident, observed, expected } of verdicts) {
    const blames = incident?.columns ?? [{ share: 1 }];
    const numbers = [score, ...observed, ...expected, ...blames.flatMap(Object.values)];
    assert.ok(score >= 0 && numbers.every((value = 0) => Number.isFinite(value)), `row ${index}`);
    assert.ok(
      Math.abs(total(blames.map(({ share }) => share)) - 1) < 1e-9,
      `the blame of row ${index}`,
    );
    assert.equal(opened, !isOpen && score >= options.threshold, `the opening of row ${index}`);
    assert.equal(incident !== undefined, isOpen || opened, `the incident of row ${index}`);
    isOpen = incident !== undefined && !closed;
  }
  if (options.backend !== 'webgpu')
    await checkBatching(() => IncidentDetector.create(options), given, verdicts);
}

/** Throws unless the model passes, or is refused for a stated reason. It says which. */
export async function checkCase(given) {
  const { model } = given;
  try {
    if (model === 'monitor') await checkMonitor(given);
    else if (model === 'incidents') await checkIncidents(given);
    else if (['fit', 'sampled', 'pca'].includes(model))
      await checkFit(model === 'pca' ? PCA : KernelPCA, given);
    else await checkLearner(model === 'linear' ? OnlinePCA : OnlineKernelPCA, given);
    return 'passed';
  } catch (error) {
    if (isStated(error, given)) return 'refused';
    throw error;
  }
}

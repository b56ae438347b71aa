import { KernelPCA, OnlineKernelPCA, OnlinePCA, PCA } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { BACKENDS, expectClose, expectedErrorsOf, isLong, quiet } from '../support/checks.js';
import { inputs, reference } from '../support/data.js';

const titled = (name) =>
  reference(name).map((entry) => {
    const { input, kernel, components, learningRate, center, window } = entry;
    return [[input, kernel?.type, components, learningRate, center, window].join(' '), entry];
  });

describe.each(BACKENDS)('reference values on $backend', ({ backend, tolerance }) => {
  describe.each(['full', 'leading'])('with the %s solver', (solver) => {
    const shared = { backend, solver, ...quiet };
    // Long streams are slow on a software adapter, most of all with Jacobi on every trial.
    const length = backend === 'cpu' || isLong ? Infinity : { full: 36, leading: 70 }[solver];

    test.each(titled('kernel-pca'))('KernelPCA: %s', async (_, entry) => {
      const { input, trainRows, kernel, components, center } = entry;
      const [train, rest] = [inputs[input].slice(0, trainRows), inputs[input].slice(trainRows)];
      const model = await KernelPCA.fit(train, { kernel, components, center, ...shared });
      expect(model.backend.name).toBe(backend);
      expectClose(model.eigenvalues, entry.eigenvalues, tolerance);
      expectClose(await model.transform(rest), entry.coordinates, tolerance);
      expectClose(await model.reconstructionError(rest), entry.errors, tolerance);
    });

    test.each(titled('pca'))('PCA: %s', async (_, entry) => {
      const { input, trainRows, components, center } = entry;
      const rows = inputs[input];
      const model = await PCA.fit(rows.slice(0, trainRows), { components, center, ...shared });
      expectClose(model.eigenvalues, entry.eigenvalues, tolerance);
      expectClose(model.explainedVarianceRatio, entry.explainedVarianceRatio, tolerance);
      expectClose(await model.transform(rows.slice(trainRows)), entry.coordinates, tolerance);
    });

    test.each(titled('online-kernel-pca'))('OnlineKernelPCA: %s', async (_, entry) => {
      const { input, kernel, components, center } = entry;
      const learningRate = entry.learningRate === 'Infinity' ? Infinity : entry.learningRate;
      const window = entry.window ?? undefined;
      const options = { kernel, components, center, learningRate, window, ...shared };
      const errors = await expectedErrorsOf(
        OnlineKernelPCA,
        inputs[input].slice(0, length),
        options,
      );
      expectClose(errors, entry.expectedErrors.slice(0, length), tolerance);
    });

    test.each(titled('online-pca'))('OnlinePCA: %s', async (_, entry) => {
      const { input, components, center, learningRate } = entry;
      const options = { components, center, learningRate, ...shared };
      const errors = await expectedErrorsOf(OnlinePCA, inputs[input].slice(0, length), options);
      expectClose(errors, entry.expectedErrors.slice(0, length), tolerance);
    });
  });
});

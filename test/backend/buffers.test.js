// Rows and results that stay in a GPUBuffer.
import * as kpca from 'online-kpca';
import { beforeAll, describe, expect, test } from 'vitest';
import { collect, expectClose, expectRefusal, quiet } from '../support/checks.js';
import { cloud, dot, floatsOf, mapEntries } from '../support/data.js';
import { newDevice, smallDevice } from '../support/device.js';
import { liveBuffers, metered } from '../support/meter.js';

const { eigh, gram, IncidentDetector, InputError, KernelPCA, NumericalError } = kpca;
const { OnlineKernelPCA, OnlinePCA, OptionError, PCA } = kpca;
const [MAP_READ, COPY_SRC, COPY_DST, STORAGE] = [0x1, 0x4, 0x8, 0x80];

const single = (rows) => mapEntries(rows, Math.fround);
const [rows, others] = [single(cloud(90, 9)), single(cloud(1100, 9, 2))];

let device, backend;
beforeAll(async () => {
  device = await newDevice();
  backend = { device };
});

/** What lies before the rows is NaN. */
function onDevice(values, { on = device, offset = 0, usage = STORAGE } = {}) {
  const { rows: count, columns, data } = floatsOf(values);
  const buffer = on.createBuffer({ size: offset + data.byteLength, usage, mappedAtCreation: true });
  new Float32Array(buffer.getMappedRange()).fill(NaN).set(data, offset / 4);
  buffer.unmap();
  return { buffer, shape: [count, columns], offset };
}

const roomFor = (floats, on = device) =>
  on.createBuffer({ size: 4 * floats, usage: STORAGE | COPY_SRC });

async function contents(buffer, on = device) {
  const landing = on.createBuffer({ size: buffer.size, usage: MAP_READ | COPY_DST });
  const encoder = on.createCommandEncoder();
  encoder.copyBufferToBuffer(buffer, 0, landing, 0, buffer.size);
  on.queue.submit([encoder.finish()]);
  await landing.mapAsync(MAP_READ);
  return new Float32Array(landing.getMappedRange()).slice();
}

describe.each([
  ['PCA', PCA, { standardize: true, whiten: true }],
  ['rbf', KernelPCA, { kernel: { type: 'rbf', gamma: 'median' } }],
  ['laplacian, standardised', KernelPCA, { kernel: { type: 'laplacian' }, standardize: true }],
  ['cosine on a budget', KernelPCA, { kernel: { type: 'cosine' }, budget: 30 }],
  ['a function', KernelPCA, { kernel: (a, b) => (dot(a, b) + 1) ** 2 }],
])('%s', (name, Model, own) => {
  test('is fitted to a buffer, and embeds one into another', async () => {
    const options = { components: 3, ...own, ...quiet };
    const expected = await Model.fit(rows, { ...options, backend: 'cpu' });
    const source = onDevice(rows, { offset: 260, usage: STORAGE | COPY_SRC });
    const model = await Model.fit(source, { ...options, backend });
    expect([...(await contents(source.buffer))].slice(65)).toEqual(rows.flat());
    source.buffer.destroy();
    expectClose(
      await (
        await kpca.load(await model.save(), typeof own.kernel === 'function' ? own : {})
      ).transform(rows),
      await expected.transform(rows),
      1e-4,
    );

    const [queries, into] = [onDevice(others, { offset: 4 }), roomFor(2 + 3 * 1100)];
    const used = await metered(() =>
      model.transform(queries, { into: { buffer: into, offset: 8 } }),
    );
    expect(used.result).toEqual({ rows: 1100, columns: 3 });
    expectClose(await contents(into), [0, 0, await expected.transform(others)], 1e-4);
    // Only the verdicts on the rows and on the results come back.
    if (name !== 'a function') expect(used.bytesRead).toBeLessThanOrEqual(16);
    expectClose(
      await model.reconstructionError(queries),
      await expected.reconstructionError(others),
      1e-4,
    );
  });
});

test('a buffer larger than one binding is read and written in bands', async () => {
  const on = await smallDevice(8 * 1024);
  const [source, into] = [onDevice(others, { on, offset: 12 }), roomFor(2 * 1100, on)];
  for (const [Model, options] of [
    [PCA, {}],
    [KernelPCA, { budget: 20 }],
  ]) {
    await (
      await Model.fit(source, { ...options, backend: { device: on } })
    ).transform(source, { into });
    expectClose(
      await contents(into, on),
      await (await Model.fit(others, options)).transform(others),
      1e-4,
    );
  }
});

test("into takes rows from the host, the model's own too, and gives zeros past the rank", async () => {
  const flat = rows.map(([a]) => [a, 2 * a]);
  const model = await KernelPCA.fit(flat, { kernel: { type: 'linear' }, backend, ...quiet });
  for (const given of [flat, flat.toReversed()]) {
    const { buffer: into } = onDevice(given, { usage: STORAGE | COPY_SRC });
    await model.transform(given, { into });
    expectClose(await contents(into), await model.transform(given), 1e-6);
  }
});

test('every other call that takes a table takes a buffer', async () => {
  const [few, square] = [rows.slice(0, 8), single((await gram(rows.slice(0, 8))).toArray())];
  const learn = async (Class, use, options) => use(await Class.create({ backend, ...options }));
  const model = await PCA.fit(rows, { components: 9, backend });
  const holey = few.with(2, few[2].with(1, NaN));
  for (const [given, use] of [
    [few, (X) => gram(X, { backend })],
    [few, (X) => gram(rows, { against: X, backend })],
    [square, (X) => eigh(X, { backend })],
    [few, (X) => model.inverseTransform(X)],
    [
      few,
      (X) =>
        learn(OnlineKernelPCA, (l) => Promise.all([l.stepMany(X), l.step(few[0]), l.score(X)])),
    ],
    [few, (X) => learn(OnlinePCA, (l) => collect(l.run(X)), { standardize: X })],
    [few, (X) => learn(kpca.Monitor, (m) => collect(m.run(X)))],
    [holey, (X) => learn(IncidentDetector, (d) => d.stepMany(X))],
  ]) {
    expect(await use(onDevice(given))).toEqual(await use(given));
  }
});

test('a value that is not finite is refused by its row, and no buffer is left behind', async () => {
  const bad = onDevice(others.with(1077, others[1077].with(5, -Infinity)));
  const models = [await PCA.fit(rows, { backend }), await KernelPCA.fit(rows, { backend })];
  const into = roomFor(2 * 1100);
  liveBuffers.clear();
  for (const action of [
    () => PCA.fit(bad, { backend }),
    () => KernelPCA.fit(bad, { backend }),
    () => KernelPCA.fit(bad, { backend, budget: 10 }),
    ...models.map((model) => () => model.transform(bad, { into })),
  ]) {
    await expectRefusal(action, InputError, /Row 1077, at index 5, is -Infinity/);
  }
  expect(liveBuffers.size).toBe(0);
});

test('a buffer that cannot be read is refused with the fix', async () => {
  const good = onDevice(rows);
  const destroyed = onDevice(rows);
  destroyed.buffer.destroy();
  for (const [source, advice] of [
    [good.buffer, /no shape.*\{ buffer, shape/],
    [{ ...good, shape: [91, 9] }, /3240 bytes.*need 3276/],
    [{ ...good, shape: [2, 5, 9] }, /two dimensions/],
    [{ buffer: good.buffer }, /no shape/],
    [{ ...good, shape: [2, 9], offset: 9 }, /in bytes/],
    [{ ...good, strides: [1, 90] }, /row after row/],
    [{ ...good, fortranOrder: true }, /row after row/],
    [{ ...good, dtype: 'float16' }, /float32/],
    [onDevice(rows, { usage: COPY_SRC }), /STORAGE/],
    [onDevice(rows, { on: await newDevice() }), /device that was lent/],
    [destroyed, /destroyed/],
  ]) {
    for (const action of [PCA.fit, gram])
      await expectRefusal(() => action(source, { backend }), InputError, advice);
  }
  await expectRefusal(() => PCA.fit(good, { backend: 'cpu' }), InputError, /backend: \{ device \}/);
});

test('an into that cannot be written is refused with the fix', async () => {
  const [model, source] = [await PCA.fit(rows, { backend }), onDevice(rows)];
  for (const [into, advice] of [
    [new Float32Array(180), /a GPUBuffer/],
    [roomFor(179), /need 720/],
    [{ buffer: roomFor(180), shape: [2, 90] }, /\[90, 2\]/],
    [source.buffer, /overlaps/],
  ]) {
    await expectRefusal(() => model.transform(source, { into }), OptionError, advice);
  }
  const huge = mapEntries(rows, (value) => 1e40 * value);
  await expectRefusal(
    () => model.transform(huge, { into: roomFor(180) }),
    NumericalError,
    /float32/,
  );
});

test('the CPU takes over rows in a buffer where single precision fails', async () => {
  const uneven = single(rows.map(([a, b]) => [1e5 * a, b]));
  const [source, into] = [onDevice(uneven), roomFor(180)];
  const model = await PCA.fit(source, {
    backend: { device, fallback: true },
    whiten: true,
    ...quiet,
  });
  await model.transform(source, { into });
  expect(model.backend.name).toBe('cpu');
  expectClose(
    await contents(into),
    await (await PCA.fit(uneven, { whiten: true })).transform(uneven),
    1e-6,
  );
});

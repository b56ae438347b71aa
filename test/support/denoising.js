import { digits, generator, mapEntries, total } from './data.js';

export function meanSquaredError(matrix, rows) {
  const flat = rows.flat();
  return total(flat.map((value, i) => (value - matrix.data[i]) ** 2)) / flat.length;
}

/** The first 1,000 digits to fit on, and the last 200 with Gaussian noise. */
export function denoisingTask({ noise, noisyTraining }) {
  const { normal } = generator(1);
  const spoil = (rows) => mapEntries(rows, (value) => value + noise * normal());
  const [train, clean] = [digits.slice(0, 1000), digits.slice(-200)];
  return { clean, noisy: spoil(clean), train: noisyTraining ? spoil(train) : train };
}

export async function denoisingError(KernelPCA, entry, backend) {
  const { train, noisy, clean } = denoisingTask(entry);
  const kernel = { type: 'rbf', gamma: entry.gamma };
  const model = await KernelPCA.fit(train, { kernel, components: entry.components, backend });
  return meanSquaredError(await model.inverseTransform(await model.transform(noisy)), clean);
}

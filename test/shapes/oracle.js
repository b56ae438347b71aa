// Dense computations from a learner's saved state, which share no code with the learner but `eigh`.
import { cap, createBackend, eigh, softmin } from 'online-kpca';
import { times } from '../support/data.js';

// The soak runs a process on each core.
export const oneThread = await createBackend('cpu', { threads: 1 });

export function distance(a, b, power) {
  let sum = 0;
  for (let j = 0; j < a.length; j++)
    sum += power === 1 ? Math.abs(a[j] - b[j]) : (a[j] - b[j]) ** 2;
  return sum;
}

export function inner(a, b) {
  let sum = 0;
  for (let j = 0; j < a.length; j++) sum += a[j] * b[j];
  return sum;
}

/** A saved model's header with its arrays, read as docs/format.md describes. */
export function readSaved(bytes) {
  const buffer = Buffer.from(bytes);
  let at = 24 + buffer.readUInt32LE(16);
  const take = (length) => new Float64Array(bytes.slice(at, (at += 8 * length)).buffer);
  return JSON.parse(buffer.toString('utf8', 24, at), (_, value) => {
    if (value?.$infinity) return Infinity;
    const [rows, columns] = value?.$shape ?? [];
    if (rows === undefined) return value;
    return columns === undefined ? take(rows) : times(rows, () => take(columns));
  });
}

function unit(row) {
  const length = Math.hypot(...row) || 1;
  return row.map((value) => value / length);
}

/** The product of two rows in feature space, taken about `anchor` if there is one. */
export function productOf(kernel, anchor) {
  const { type, gamma, degree, coef0 } = kernel;
  const remembered = (make) => {
    const known = new WeakMap();
    return (row) => known.get(row) ?? known.set(row, make(row)).get(row);
  };
  if (type === 'linear' || type === 'cosine') {
    const image = type === 'cosine' ? unit : (row) => row;
    const origin = anchor && image(anchor);
    const feature = remembered((row) => image(row).map((value, j) => value - (origin?.[j] ?? 0)));
    return (a, b) => inner(feature(a), feature(b));
  }
  const decay = anchor ? Math.expm1 : Math.exp;
  const plain =
    {
      rbf: (a, b) => decay(-gamma * distance(a, b, 2)),
      laplacian: (a, b) => decay(-gamma * distance(a, b, 1)),
      polynomial: (a, b) => (gamma * inner(a, b) + coef0) ** degree,
      sigmoid: (a, b) => Math.tanh(gamma * inner(a, b) + coef0),
    }[type] ?? kernel;
  if (!anchor) return plain;
  const withAnchor = remembered((row) => plain(row, anchor));
  const about = (a, b) => plain(a, b) - withAnchor(a) - (withAnchor(b) - withAnchor(anchor));
  if (type === 'polynomial') {
    // Near the anchor, four plain powers would cancel to more rounding than the learner's own.
    const base = gamma * inner(anchor, anchor) + coef0;
    const offsetOf = remembered((row) => row.map((value, j) => value - anchor[j]));
    const stepOf = remembered((row) => gamma * inner(offsetOf(row), anchor));
    const rise = (step) => base ** degree * Math.expm1(degree * Math.log1p(step / base));
    return (a, b) => {
      const steps = [stepOf(a), stepOf(b), gamma * inner(offsetOf(a), offsetOf(b))];
      if (steps.every((step) => Math.abs(step) < base / 4))
        return rise(steps[0] + steps[1] + steps[2]) - rise(steps[0]) - rise(steps[1]);
      return about(a, b);
    };
  }
  return about;
}

/** The rows' size over the distance at which the kernel tells them apart. */
export function widthsOf(rows, { type, gamma }) {
  if (type === 'cosine') {
    const spread = rows.reduce(
      (most, row) => Math.max(most, distance(unit(row), unit(rows[0]), 2)),
      0,
    );
    return spread > 0 ? 100 / Math.sqrt(spread) : 0;
  }
  const power = { rbf: 2, laplacian: 1 }[type];
  if (!power) return 0;
  return (
    rows.reduce((most, row) => Math.max(most, gamma * distance(row, rows[0], power)), 0) **
    (1 / power)
  );
}

export function gramOf(rows, product) {
  const gram = rows.map(() => new Float64Array(rows.length));
  rows.forEach((a, i) => {
    for (let j = 0; j <= i; j++) gram[i][j] = gram[j][i] = product(a, rows[j]);
  });
  return gram;
}

const combined = (a, factor, b) => a.map((value, j) => value + factor * b[j]);

/** The squared norm of `row` about the mean, its squared coordinates, and the eigenvalues. */
export async function projectDensely({ exact, budgeted, center }, kernel, row) {
  const dictionary = budgeted?.rows.slice(Number(center)) ?? [];
  const rows = [...dictionary, ...(exact?.rows ?? budgeted.pending ?? [])];
  const product = productOf(kernel, center ? (exact ?? budgeted).rows[0] : undefined);
  const gram = gramOf(rows, product);
  gram.forEach((entries, i) => (entries[i] += budgeted?.ridge ?? 0));

  // A vector in feature space: its weights of the rows, and its products with them.
  const vectorOf = (coefficients) => {
    const weights = new Float64Array(rows.length);
    weights.set(coefficients);
    return { weights, image: weights.map((_, i) => inner(coefficients, gram[i])) };
  };
  const vectors = budgeted?.sketch.directions.map(vectorOf) ?? [];
  let mean = vectorOf(budgeted?.sketch.mean ?? new Float64Array());
  for (let i = dictionary.length; i < rows.length; i++) {
    // Welford's recurrence.
    const share = center ? 1 / ((budgeted?.trials ?? 0) + i - dictionary.length + 1) : 0;
    const weights = mean.weights.map((weight, j) => Number(j === i) - weight);
    const image = combined(gram[i], -1, mean.image);
    const shrink = (value) => value * Math.sqrt(1 - share);
    vectors.push({ weights: weights.map(shrink), image: image.map(shrink) });
    mean = {
      weights: combined(mean.weights, share, weights),
      image: combined(mean.image, share, image),
    };
  }

  const values = Float64Array.from(rows, (other) => product(row, other));
  const centred = combined(values, -1, mean.image);
  const squaredNorm =
    product(row, row) - inner(mean.weights, values) - inner(mean.weights, centred);
  const along = Float64Array.from(vectors, ({ weights }) => inner(weights, centred));
  const products = gramOf(vectors, (a, b) => inner(a.image, b.weights));
  const solved = await eigh(products, { backend: oneThread });
  const columns = solved.vectors.toArray();
  const squares = solved.values.map((value, k) =>
    value > 0
      ? (inner(
          along.map((_, i) => columns[i][k]),
          along,
        ) /
          Math.sqrt(value)) **
        2
      : 0,
  );
  return { squaredNorm, squares, eigenvalues: solved.values };
}

/** Each of `count` eigenvectors' chance of being kept, by the paper's Algorithm 5. */
export function chancesOf(eigenvalues, count, components, learningRate) {
  if (count <= components || learningRate === Infinity)
    return times(count, (i) => Number(i < components));
  // A weight that underflows is as good as one that is merely tiny.
  const values = times(count, (i) => Math.max(0, eigenvalues[i] ?? 0));
  const k = count - components;
  const bounded = values.map((value) =>
    Math.max(-300, Math.min(300, learningRate * (value - values[components]))),
  );
  return Array.from(cap(softmin(bounded, 1), k), (weight) => 1 - k * weight);
}

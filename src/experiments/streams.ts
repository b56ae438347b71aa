// Synthetic streams for `kpca paper` and the demo.
import { createRandom } from '../core/random.js';
import { range } from '../core/vector.js';

export const STREAM_COLUMNS = 20;
export const CONE_HEIGHT = 0.6;
export const CONE_KERNEL = { type: 'polynomial', degree: 2, gamma: 1, coef0: 0 } as const;

export interface LabelledRows {
  readonly rows: number[][];
  readonly labels: string[];
}

/** Section 5: points on x² + y² = z² with |z| ≤ 0.6, padded to 20 columns, all with noise. */
export function cone(count: number, noise: number, seed: number): LabelledRows {
  const { uniform, normal } = createRandom(seed);
  const rows = range(count).map(() => {
    const [z, angle] = [CONE_HEIGHT * (2 * uniform() - 1), 2 * Math.PI * uniform()];
    const point = [z * Math.cos(angle), z * Math.sin(angle), z];
    return range(STREAM_COLUMNS).map((column) => (point[column] ?? 0) + noise * normal());
  });
  // The label is the quarter turn around the axis in which the point's line through the tip lies.
  // (x·y)² cannot tell a point from its opposite, so neither does the label.
  const labels = rows.map(([x, y, z]) => {
    const quarter = (Math.floor(Math.atan2(y * z, x * z) / (Math.PI / 2)) + 4) % 4;
    return `${90 * quarter}°–${90 * (quarter + 1)}°`;
  });
  return { rows, labels };
}

export function circles(count: number, seed: number): LabelledRows {
  const { uniform, normal } = createRandom(seed);
  const labels = range(count).map(() => (uniform() < 0.5 ? 'inner' : 'outer'));
  const rows = labels.map((label) => {
    const [radius, angle] = [label === 'inner' ? 0.3 : 1, 2 * Math.PI * uniform()];
    return [Math.cos(angle), Math.sin(angle)].map((value) => radius * value + 0.05 * normal());
  });
  return { rows, labels };
}

/** Rows of norm about 1 near a plane, which jumps to a new random one in each of `phases` parts. */
export function drifting(count: number, phases: number, seed: number): LabelledRows {
  const { uniform, normal } = createRandom(seed);
  const direction = (): number[] =>
    range(STREAM_COLUMNS).map(() => normal() / STREAM_COLUMNS ** 0.5);
  const planes = range(phases).map(() => [direction(), direction()]);
  const phaseOf = (index: number): number => Math.floor((index * phases) / count);
  const rows = range(count).map((index) => {
    const [[a, b], angle] = [planes[phaseOf(index)], 2 * Math.PI * uniform()];
    return a.map((value, j) => value * Math.cos(angle) + b[j] * Math.sin(angle) + 0.02 * normal());
  });
  return { rows, labels: range(count).map((index) => `plane ${phaseOf(index) + 1}`) };
}

/** Each row lies along the axis that has had less so far, so the top component is always wrong. */
export function alternating(count: number): LabelledRows {
  const rows = range(count).map((index) => (index % 2 ? [0, 1] : [index === 0 ? 0.7 : 1, 0]));
  return { rows, labels: rows.map(([x]) => (x ? 'first axis' : 'second axis')) };
}

/** Eight elongated clusters of unequal size in 12 columns, and one stray row in 10,000. */
export function clusters(count: number, seed: number): LabelledRows {
  const { uniform, normal } = createRandom(seed);
  const direction = (length: number): number[] => range(12).map(() => length * normal());
  const shapes = range(8).map(() => ({ center: direction(1), axis: direction(0.3) }));
  const labels: string[] = [];
  const rows = range(count).map((index) => {
    if (index % 10_000 === 5000) {
      labels.push('stray');
      return direction(1.5);
    }
    const [cluster, along] = [Math.floor(shapes.length * uniform() ** 1.5), normal()];
    const { center, axis } = shapes[cluster];
    labels.push('ABCDEFGH'[cluster]);
    return center.map((value, j) => value + along * axis[j] + 0.25 * normal());
  });
  return { rows, labels };
}

// The shapes that streams take. Each makes a function that gives row t, for t = 0, 1, 2 and so on.
import { generator, times } from '../support/data.js';

const noise = ({ normal }, columns, size = 1) => times(columns, () => size * normal());
const plus = (a, b) => a.map((value, j) => value + b[j]);

/** Holds what `draw` gives for runs of about `length` rows. */
function held({ uniform }, length, draw) {
  let value = draw();
  return () => (uniform() * length < 1 ? (value = draw()) : value);
}

export const LOUD_SHAPES = {
  gaussian: (random, columns) => () => noise(random, columns),
  walk(random, columns) {
    const step = 10 ** (random.uniform() - 1.7);
    let place = times(columns, () => 0);
    return () => (place = plus(place, noise(random, columns, step)));
  },
  'slow drift'(random, columns) {
    const velocity = noise(random, columns, 0.004);
    return (t) => velocity.map((speed) => speed * t + 0.05 * random.normal());
  },
  cycle(random, columns) {
    const [period, phases] = [20 + 400 * random.uniform(), noise(random, columns, 3)];
    const size = random.integer(2) * 0.02;
    return (t) =>
      phases.map((phase) => Math.sin((2 * Math.PI * t) / period + phase) + size * random.normal());
  },
  'lagged signal'(random, columns) {
    const signal = (t) => Math.sin(t / 9) + 0.5 * Math.sin(t / 41) + 0.003 * random.normal();
    let recent = times(columns, (j) => signal(j - columns));
    return (t) => (recent = [...recent.slice(1), signal(t)]);
  },
  'heavy tails'(random, columns) {
    const power = 0.3 + 0.7 * random.uniform();
    return () => noise(random, columns, Math.abs(random.normal()) ** -power);
  },
  'hopping cluster'(random, columns) {
    const centre = held(random, 200, () => noise(random, columns, 3));
    return () => plus(centre(), noise(random, columns, 0.1));
  },
  'shrinking cluster': (random, columns) => (t) =>
    noise(random, columns, Math.exp(-(t % 5000) / 120)),
  'rounded values': (random, columns) => () => noise(random, columns, 1.5).map(Math.round),
  'constant runs': (random, columns) => held(random, 300, () => noise(random, columns)),
  repeats(random, columns) {
    const kinds = times(2 + random.integer(40), () => noise(random, columns));
    return () => kinds[random.integer(kinds.length)];
  },
  'jumps of scale'(random, columns) {
    const size = held(random, 250, () => 10 ** (8 * random.uniform() - 4));
    return () => noise(random, columns, size());
  },
  'huge offset'(random, columns) {
    const offset = noise(random, columns, 10 ** (3 + 7 * random.uniform()));
    return () => plus(offset, noise(random, columns));
  },
  // A sensor that reads the same but for rounding, until it comes to life.
  awakening(random, columns) {
    const [start, jitter] = [random.integer(600), 10 ** (-6 - 11 * random.uniform())];
    return (t) => noise(random, columns, t < start ? jitter : 1).map((value) => 0.3 + value);
  },
  'rare spikes': (random, columns) => () =>
    times(columns, () => (random.uniform() * 50 * columns < 1 ? 30 * random.normal() : 0)),
};

/** Powers of ten that a signal falls by in a row. A double ends after 324 of them. */
const paceOf = ({ integer }) => [0.7, 2, 5][integer(3)];

export const SILENT_SHAPES = {
  // It dies away to nothing, and then comes back at once.
  decaying(random, columns) {
    const pace = paceOf(random);
    const fall = (t) => Math.max(0, (t % Math.ceil(60 + 340 / pace)) - 45);
    return (t) => noise(random, columns, 10 ** -(pace * fall(t)));
  },
  // The same towards a level other than 0.
  settling(random, columns) {
    const [level, pace] = [noise(random, columns, 2), paceOf(random) / 10];
    const fall = (t) => Math.max(0, (t % Math.ceil(90 + 18 / pace)) - 45);
    return (t) => plus(level, noise(random, columns, 10 ** -(pace * fall(t))));
  },
  emerging(random, columns) {
    const [pace, depth] = [paceOf(random), 20 + 310 * random.uniform()];
    return (t) => noise(random, columns, 10 ** Math.min(0, pace * t - depth));
  },
};

export const SHAPES = { ...LOUD_SHAPES, ...SILENT_SHAPES };

export const COLUMNS = [1, 2, 3, 8, 64, 768];

/** A function that gives the next `count` rows of one stream. None is −0, which a saved number does not keep. */
export function streamOf(shape, columns, seed) {
  const rowAt = SHAPES[shape](generator(seed), columns);
  let t = 0;
  return (count) => times(count, () => Float64Array.from(rowAt(t++), (value) => value || 0));
}

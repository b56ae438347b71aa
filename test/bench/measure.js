import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { largest } from '../support/checks.js';

const PYTHON = process.env.KPCA_PYTHON ?? '/usr/bin/python3';
const beside = (name) => fileURLToPath(new URL(name, import.meta.url));

export const median = (values) => [...values].sort((a, b) => a - b)[values.length >> 1];

/** The median seconds of `repeats` runs, after a warm-up, and the last result. */
export async function timed(job, { repeats = 5, warmUp = job } = {}) {
  await warmUp();
  const samples = [];
  let result;
  for (let i = 0; i < repeats; i++) {
    const start = performance.now();
    result = await job();
    samples.push((performance.now() - start) / 1000);
  }
  return { seconds: median(samples), result };
}

function exchange(command, args, input) {
  const options = { input: JSON.stringify(input), encoding: 'utf8', maxBuffer: 2 ** 28 };
  const { status, stdout, stderr } = spawnSync(command, args, options);
  if (status !== 0) throw new Error(`${args.join(' ')} failed:\n${stderr}`);
  return JSON.parse(stdout);
}

export const hasPython = spawnSync(PYTHON, ['-c', 'import sklearn']).status === 0;

/** A job of peers.py, or undefined without scikit-learn. */
export const python = (job, input) =>
  hasPython ? exchange(PYTHON, [beside('peers.py'), job], input) : undefined;

/** A job of isolated.js, in a process of its own so that its memory can be measured. */
export const isolated = (job, input = null) =>
  exchange(process.execPath, ['--expose-gc', beside('isolated.js'), job], input);

/** The largest difference over the largest value. */
export function disagreement(actual, expected) {
  return (
    largest(Array.from(actual, (value, i) => value - expected[i])) / largest(expected)
  ).toExponential(0);
}

export const ratio = (value) => `${value.toPrecision(3)}×`;

export function report(name, seconds, ...notes) {
  const time =
    seconds === undefined
      ? ''
      : seconds < 0.1
        ? `${(1000 * seconds).toPrecision(3)} ms`
        : `${seconds.toPrecision(3)} s`;
  console.log(`  ${name.padEnd(40)}${time.padStart(9)}  ${notes.join('; ')}`);
}

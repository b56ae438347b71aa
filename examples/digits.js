// `npm start`: learn handwritten digits one at a time, and show the ones that surprised most.
import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import cliProgress from 'cli-progress';
import { OnlineKernelPCA } from 'online-kpca';

const PARTS = 5;
const SHADES = ' ░▒▓█';

function readDigits(count) {
  const lines = readFileSync(new URL('digits.csv', import.meta.url), 'utf8')
    .trim()
    .split('\n');
  return lines.slice(1, count + 1).map((line) => {
    const cells = line.split(',').map(Number);
    return { pixels: cells.slice(0, 64).map((value) => value / 16), label: cells[64] };
  });
}

function printPictures(digits) {
  const shade = (value) => SHADES[Math.round(4 * value)].repeat(2);
  const print = (cell) =>
    console.log(`  ${digits.map((digit) => cell(digit).padEnd(19)).join('')}`.trimEnd());
  for (let y = 0; y < 8; y++)
    print(({ pixels }) =>
      pixels
        .slice(8 * y, 8 * y + 8)
        .map(shade)
        .join(''),
    );
  print(({ label, error }) => `a ${label}, error ${error.toFixed(2)}`);
}

async function main() {
  const options = {
    backend: { type: 'string', default: 'auto' },
    rows: { type: 'string', default: '1000' },
  };
  const { backend, rows } = parseArgs({ options }).values;
  if (!(Number(rows) >= 10)) throw new Error('--rows must be a number, 10 or more.');
  const digits = readDigits(Number(rows));
  const learner = await OnlineKernelPCA.create({
    components: 10,
    kernel: { type: 'rbf', gamma: 0.1 },
    backend,
  });

  console.log(`Streaming ${digits.length} handwritten digits (rbf kernel, 10 components)`);
  const bar = new cliProgress.SingleBar(
    { clearOnComplete: true, linewrap: true },
    cliProgress.Presets.shades_classic,
  );
  const start = performance.now();
  bar.start(digits.length, 0);
  for await (const trial of learner.run(digits.map((digit) => digit.pixels))) {
    digits[trial.index].error = trial.expectedError;
    bar.increment();
  }
  bar.stop();
  console.log(
    `Done in ${((performance.now() - start) / 1000).toFixed(1)} s on ${learner.backend}.`,
  );

  console.log('\nMean error, taken before each digit is learned:');
  const size = Math.ceil(digits.length / PARTS);
  for (let from = 0; from < digits.length; from += size) {
    const part = digits.slice(from, from + size);
    const mean = part.reduce((total, digit) => total + digit.error, 0) / part.length;
    console.log(`  digits ${`${from + 1} to ${from + part.length}`.padEnd(13)} ${mean.toFixed(3)}`);
  }
  console.log('\nThe most novel digits of the second half:\n');
  printPictures(
    digits
      .slice(digits.length >> 1)
      .sort((a, b) => b.error - a.error)
      .slice(0, 4),
  );
  learner.dispose();
}

await main().catch((error) => {
  console.error(error.message);
  process.exit(1);
});

import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { isLong } from '../support/checks.js';
import { NO_ADAPTER, run, scratchFolder } from '../support/command.js';

function bench(env) {
  const { status, stdout } = run('bench', { env });
  expect(status).toBe(0);
  const [header, , ...rows] = stdout.match(/^\|.*\|$/gm).map((line) =>
    line
      .slice(1, -1)
      .split('|')
      .map((cell) => cell.trim()),
  );
  return { stdout, header, rows };
}

// It stands in for a Python with CuPy, takes a second over each job, and checks that the rows came.
const python = join(scratchFolder(), 'python');
writeFileSync(
  python,
  `#!${process.execPath}
  const job = process.argv[4] && JSON.parse(process.argv[4]);
  if (job && require('fs').readFileSync(0).length !== 4 * job.rows * job.columns) process.exit(1);
  if (job?.kind === 'pca') throw 'out of memory';
  console.log('{ "seconds": 1, "values": [1] }');`,
);
chmodSync(python, 0o755);

test('bench names the adapter, and compares the backends with each other and with CuPy', () => {
  const { stdout, header, rows } = bench({ KPCA_PYTHON: python });
  expect(stdout).toMatch(/^Adapter: (?!none)\w/m);
  if (/swiftshader|llvmpipe/i.test(stdout)) expect(stdout).toContain('(software');
  expect(header).toEqual(['Job', 'CPU', 'WebGPU', 'Agreement', 'CuPy', 'Ratio']);
  const kinds = new Set(rows.map(([job]) => job.split(' ')[0]));
  expect([...kinds]).toEqual(['Fit', 'PCA', 'Transform', 'eigh', 'Stream', 'Drift']);
  for (const [job, cpu, gpu, agreement, peer, ratio] of rows) {
    expect(gpu).toMatch(/^[\d.]+ ms$/);
    expect(peer).toBe(/^(PCA|Stream.*\d$)/.test(job) ? '' : '1000 ms');
    if (peer) expect(Math.abs(parseFloat(ratio) - parseFloat(gpu) / 1000)).toBeLessThan(0.06);
    if (!cpu) continue;
    // Single precision cannot match the CPU exactly, so 0 would mean that the GPU never ran.
    expect(Number(agreement)).toBeGreaterThan(0);
    expect(Number(agreement)).toBeLessThan(1e-3);
  }
});

// The Learn page's test runs the same jobs with no adapter.
if (isLong)
  test('with no adapter, bench measures the CPU and says so', () => {
    const { stdout, header } = bench(NO_ADAPTER);
    expect(stdout).toContain('Adapter: none, so only the CPU was measured.');
    expect(header).toEqual(['Job', 'CPU']);
  });

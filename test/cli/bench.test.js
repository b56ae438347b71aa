import { expect, test } from 'vitest';
import { isLong } from '../support/checks.js';
import { NO_ADAPTER, run } from '../support/command.js';

function bench(env) {
  const { status, stdout } = run('bench', { env });
  expect(status).toBe(0);
  const [header, , ...rows] = stdout
    .match(/^\|.*\|$/gm)
    .map((line) => line.slice(2, -2).split(/ +\| +/));
  expect(rows.map(([job]) => job.split(' ')[0])).toEqual(['Fit', 'Stream', 'eigh']);
  return { stdout, header, rows };
}

test('bench names the adapter, and compares the backends on three jobs', () => {
  const { stdout, header, rows } = bench();
  expect(stdout).toMatch(/^Adapter: (?!none)\w/m);
  if (/swiftshader|llvmpipe/i.test(stdout)) expect(stdout).toContain('(software');
  expect(header).toEqual(['Job', 'CPU', 'WebGPU', 'Agreement']);
  for (const [, cpu, gpu, agreement] of rows) {
    expect(`${cpu}, ${gpu}`).toMatch(/^\d+ ms, \d+ ms$/);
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

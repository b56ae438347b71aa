import { spawn, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll } from 'vitest';

export const root = fileURLToPath(new URL('../..', import.meta.url));
const kpca = join(root, 'dist/kpca.js');

/** Leaves Dawn with no adapter, whatever the machine has. */
export const NO_ADAPTER = {
  KPCA_DAWN_FLAGS: 'adapter=no such adapter',
  VK_ICD_FILENAMES: '/nonexistent',
};

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'kpca-test-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function execute(command, args, { env, ...options } = {}) {
  const settings = { encoding: 'utf8', timeout: 170_000, maxBuffer: 2 ** 28, ...options };
  return spawnSync(command, args, { ...settings, env: { ...process.env, ...env } });
}

export const run = (line, options) =>
  execute(process.execPath, [kpca, ...line.split(' ')], options);

/** A running command whose standard input stays open. */
export function start(line, cwd) {
  const child = spawn(process.execPath, [kpca, ...line.split(' ')], { cwd });
  const seen = { stdout: '', stderr: '' };
  for (const name of Object.keys(seen)) child[name].on('data', (chunk) => (seen[name] += chunk));
  child.stdin.on('error', () => {});
  return { child, seen, exit: new Promise((resolve) => child.on('close', resolve)) };
}

export function parseCsv(text) {
  const [header, ...rows] = text
    .trim()
    .split('\n')
    .map((line) => line.split(','));
  return { header, rows, column: (name) => rows.map((row) => Number(row[header.indexOf(name)])) };
}

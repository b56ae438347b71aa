// Every code sample in the README and the docs, as a user's strict TypeScript project sees it.
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import * as kpca from 'online-kpca';
import { expect, onTestFinished, test } from 'vitest';
import { root } from '../support/command.js';
import { compile } from './compile.js';

const SAMPLE = /^ *```(?:js|ts|javascript|typescript)\n(.*?)^ *```/gms;

/** What a fragment may use without saying where it comes from. A sample's own names hide these. */
const CONTEXT = `import type * as kpca from 'online-kpca';
declare global {
  const rows: number[][], sampleRows: number[][], row: number[];
  const monday: number[][], tuesday: number[][], reference: number[][], batch: number[][];
  const options: { components: number };
  const model: kpca.KernelPCA;
  function notify(incident: kpca.Incident): void;
}`;

/** A sample that imports anything must import all that it uses. */
const IMPORTS = `import { ${Object.keys(kpca).join(', ')} } from 'online-kpca';`;

const NARROWING = `import { IncidentDetector, Monitor } from 'online-kpca';
const monitor = await Monitor.create();
const [verdict] = await monitor.stepMany(rows);
if (verdict.alarm) console.log(verdict.contributions[0] + verdict.score);
const { alarm, score, pValue, limit, contributions } = await monitor.step(row);
if (alarm) console.log(contributions[0] + score + pValue + limit);
// @ts-expect-error There is no score in the warm-up.
else console.log(score + 1);
const { opened, closed, incident } = await (await IncidentDetector.create()).step([1, null]);
if (opened || closed) console.log(incident.columns[0].expected + 1);
// @ts-expect-error There may be none.
else console.log(incident.score);`;

function samplesOf(page) {
  const text = readFileSync(join(root, page), 'utf8');
  return [...text.matchAll(SAMPLE)].map(({ 1: code, index }) => {
    // So that an error names the page's own line.
    const padding = '\n'.repeat(text.slice(0, index).split('\n').length);
    const imports = /^import /m.test(code) ? '' : IMPORTS;
    return [`${basename(page)}-${padding.length}.ts`, imports + padding + code];
  });
}

test('the samples compile, and testing alarm or opened narrows a verdict', () => {
  const docs = readdirSync(join(root, 'docs')).filter((name) => name.endsWith('.md'));
  const samples = ['README.md', ...docs.map((name) => `docs/${name}`)].flatMap(samplesOf);
  expect(samples.length).toBeGreaterThan(15);
  // Inside the package, where its own name resolves to the built declarations.
  const folder = mkdtempSync(join(root, 'dist/samples-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const sources = [...samples, ['context.ts', CONTEXT], ['narrowing.ts', NARROWING]];
  for (const [name, code] of sources) writeFileSync(join(folder, name), code);
  const { errors } = compile(
    sources.map(([name]) => join(folder, name)),
    ['es2022', 'dom', 'esnext.disposable'],
    { types: ['node'], skipLibCheck: true },
  );
  expect(errors).toEqual([]);
});

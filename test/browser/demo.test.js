import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { KernelPCA, OnlineKernelPCA } from 'online-kpca';
import { build } from 'vite';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { alternating, circles } from '../../src/experiments/streams.js';
import { expectClose, expectedErrorsOf } from '../support/checks.js';
import { parseCsv, root, scratchFolder } from '../support/command.js';
import { cloud, total } from '../support/data.js';
import { launchBrowser } from './launch.js';
import { serve } from './serve.js';

const outDir = scratchFolder();
let site;
beforeAll(async () => {
  await build({ root: join(root, 'demo'), logLevel: 'warn', build: { outDir, emptyOutDir: true } });
  site = await serve(outDir);
});
afterAll(() => site?.close());

/** Gives tests a page, and fails them on a console error or a request that leaves the site. */
function usePages(webgpu) {
  let [browser, context] = [];
  const faults = [];
  beforeAll(async () => void (browser = await launchBrowser({ webgpu })));
  afterAll(() => browser?.close());
  afterEach(async () => {
    await context.close();
    expect(faults.splice(0)).toEqual([]);
  });
  return async (query, options) => {
    context = await browser.newContext({
      permissions: ['clipboard-read', 'clipboard-write'],
      ...options,
    });
    const page = await context.newPage();
    page.setDefaultTimeout(120_000);
    page.on('console', (message) => message.type() === 'error' && faults.push(message.text()));
    page.on('pageerror', (error) => faults.push(error.message));
    context.on(
      'request',
      (request) => request.url().startsWith(site.url) || faults.push(request.url()),
    );
    await page.goto(site.url + query);
    return page;
  };
}

const trials = (page, text) => page.getByText(text).waitFor();
const loss = async (page, name) => Number(await page.getAttribute(`#totals data.${name}`, 'value'));

async function drop(page, text) {
  const dataTransfer = await page.evaluateHandle((content) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([content], 'table.csv'));
    return transfer;
  }, text);
  await page.dispatchEvent('main', 'drop', { dataTransfer });
}

async function downloadEmbedding(page) {
  await page.waitForSelector('body[data-phase=finished]');
  const [download] = await Promise.all([page.waitForEvent('download'), page.click('#download')]);
  return parseCsv(readFileSync(await download.path(), 'utf8'));
}

describe.each([
  { webgpu: true, backend: 'webgpu', tolerance: 1e-3, status: /On WebGPU: \w/ },
  { webgpu: false, backend: 'auto', tolerance: 1e-10, status: /On the CPU.*no WebGPU/ },
])('the demo with WebGPU $webgpu', ({ webgpu, backend, tolerance, status }) => {
  const open = usePages(webgpu);

  test("shows the library's losses, and what it runs on", async () => {
    const page = await open(`?data=adversary&speed=Infinity&backend=${backend}`);
    await trials(page, 'Trial 201 of 201');
    const options = { kernel: { type: 'linear' }, components: 1, center: false };
    for (const [name, learningRate] of [
      ['learner', 0.1],
      ['rival', Infinity],
    ]) {
      const errors = await expectedErrorsOf(OnlineKernelPCA, alternating(201).rows, {
        ...options,
        learningRate,
      });
      expectClose(await loss(page, name), total(errors), tolerance);
    }
    expectClose(await loss(page, 'offline'), 100, 1e-10);
    expect(await loss(page, 'bound')).toBeGreaterThan(await loss(page, 'learner'));
    expect(await page.textContent('#status')).toMatch(status);
  });

  test('embeds a dropped file, and treats its text as text', async () => {
    const page = await open(`?backend=${backend}`);
    const rows = cloud(24, 3);
    const lines = rows.map(
      (row, i) => `${i % 2 ? '<img src=x>' : '=1+1'};${row.join(';').replaceAll('.', ',')}\n`,
    );
    await drop(page, `kind;a;b;c\n${lines.join('')}`);
    await page.selectOption('#standardize', 'no');
    const { header, column, rows: written } = await downloadEmbedding(page);
    expect(header).toEqual(['kind', 'pc1', 'pc2', 'error']);
    const model = await KernelPCA.fit(rows, { kernel: { type: 'rbf', gamma: 'median' } });
    const expected = (await model.transform(rows)).toArray().map(([first]) => Math.abs(first));
    expectClose(column('pc1').map(Math.abs), expected, tolerance);
    expect(written[0][0]).toBe(`"'=1+1"`);
    await expect.poll(() => page.textContent('#labels')).toContain('<img src=x>');
    expect(await page.locator('img').count()).toBe(0);
  });

  test('times the backends and copies the result', async () => {
    const page = await open('?data=file');
    await page.click('#race-start');
    await trials(page, 'Copied to the clipboard.');
    const text = await page.evaluate(() => navigator.clipboard.readText());
    const agreements = [...text.matchAll(/ ms +(\S+e-\d+)$/gm)].map((match) => Number(match[1]));
    expect(agreements).toHaveLength(webgpu ? 3 : 0);
    expect(Math.max(0, ...agreements)).toBeLessThan(1e-3);
    expect(text).toMatch(webgpu ? /Adapter: \w/ : /No WebGPU.*online trials +\d+ +\d+ ms/s);
  });
});

describe('the controls', () => {
  const open = usePages(false);

  test('start by themselves on the cone, then reset, step and play from the keyboard', async () => {
    const page = await open('');
    await trials(page, /Trial [1-9]\d+ of 500/);
    expect(await page.locator('#spectrum .bar.drawn').count()).toBe(2);
    await page.press('#reset', 'Enter');
    await trials(page, 'Trial 0 of 500');
    for (const count of [1, 2]) {
      await page.press('#step', 'Enter');
      await trials(page, `Trial ${count} of 500`);
    }
    await page.press('#play', 'Space');
    await trials(page, /Trial [1-9]\d+ of 500/);
  });

  test('changed mid-run, mix no runs, leave one worker, and live in the URL', async () => {
    const page = await open('?data=circles');
    await trials(page, /Trial [1-9]\d+ of 500/);
    for (const components of ['5', '4', '3']) {
      await page.fill('#components', components);
      await page.press('#components', 'Enter');
    }
    await page.selectOption('#speed', 'Infinity');
    await trials(page, 'Trial 500 of 500');
    const options = { kernel: { type: 'rbf', gamma: 4 }, components: 3 };
    const expected = total(await expectedErrorsOf(OnlineKernelPCA, circles(500, 0).rows, options));
    expectClose(await loss(page, 'learner'), expected, 1e-10);
    await expect.poll(() => page.workers().length, { timeout: 20_000 }).toBe(1);
    await page.reload();
    expect(await page.inputValue('#components')).toBe('3');
  });

  test('show a bad setting or file beside its control', async () => {
    const page = await open('?gamma=-1');
    const beside = (id) => page.textContent(`#${id} + [role=alert]`);
    expect(await beside('gamma')).toMatch(/gamma is -1/);
    await page.goto(`${site.url}?kernel=cubic`);
    expect(await beside('kernel')).toMatch(/cubic/);
    await drop(page, 'a,b\n1,2\n3,oops\n4,5\n');
    expect(await beside('file')).toMatch(/Line 3, column 2.*oops/);
    await page.selectOption('#backend', 'webgpu');
    expect(await beside('backend')).toMatch(/No WebGPU adapter/);
  });

  test('show digits as pictures at phone width, with nothing off the screen', async () => {
    const page = await open('?data=digits&speed=Infinity', {
      viewport: { width: 360, height: 700 },
      colorScheme: 'dark',
    });
    await page.waitForSelector('#novel canvas');
    await page.waitForSelector('#denoised canvas[aria-label=pre-image]');
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
  });
});

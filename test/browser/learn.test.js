import { KernelPCA, OnlineKernelPCA } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { alternating, circles } from '../../src/experiments/streams.js';
import { expectClose, expectedErrorsOf, isLong } from '../support/checks.js';
import { cloud, total } from '../support/data.js';
import {
  downloadCsv,
  drop,
  eventually,
  expectNothingOffScreen,
  finished,
  PHONE,
  ringWithOutlier,
  shown,
  usePages,
} from './pages.js';

const loss = async (page, name) => Number(await page.getAttribute(`#totals data.${name}`, 'value'));

describe.each([
  { webgpu: true, backend: 'webgpu', tolerance: 1e-3, status: /On WebGPU: \w/ },
  { webgpu: false, backend: 'auto', tolerance: 1e-10, status: /On the CPU.*no WebGPU/ },
])('Learn with WebGPU $webgpu', ({ webgpu, backend, tolerance, status }) => {
  const open = usePages({ webgpu });

  // On a software adapter, three of these take most of a minute.
  const slowTest = webgpu && !isLong ? () => {} : test;

  slowTest("shows the library's losses, and what it runs on", async () => {
    const page = await open(`?data=adversary&speed=Infinity&backend=${backend}`);
    await shown(page, 'Trial 201 of 201');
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
    expect(await page.textContent('#loss-caption')).toContain('bound');
  });

  slowTest('learns in batches, and times each backend', async () => {
    const page = await open(`?data=circles&speed=Infinity&held=32&batch=100&backend=${backend}`);
    await shown(page, 'Trial 500 of 500');
    const options = { kernel: { type: 'rbf', gamma: 4 }, budget: 32, batch: 100 };
    const errors = await expectedErrorsOf(OnlineKernelPCA, circles(500, 0).rows, options);
    expectClose(await loss(page, 'learner'), total(errors), 10 * tolerance);
    expect(await page.textContent('#rate')).toMatch(/\d rows a second/);
    await page.click('#rates-start');
    const onGpu = webgpu ? /WebGPU: [\d,.]+ rows a second/ : /WebGPU: not offered/;
    await eventually(() => page.textContent('#rates')).toMatch(onGpu);
    expect(await page.textContent('#rates')).toMatch(/^CPU: [\d,.]+ rows a second/);
  });

  test('embeds a dropped file, and treats its text as text', async () => {
    const page = await open(`?data=file&standardize=no&backend=${backend}`);
    const rows = cloud(24, 3);
    const lines = rows.map(
      (row, i) => `${i % 2 ? '<img src=x>' : '=1+1'};${row.join(';').replaceAll('.', ',')}\n`,
    );
    await drop(page, `kind;a;b;c\n${lines.join('')}`);
    const { header, column, rows: written } = await downloadCsv(page, '#download');
    expect(await page.textContent('#status')).toMatch(status);
    expect(header).toEqual(['line', 'kind', 'pc1', 'pc2', 'error']);
    const model = await KernelPCA.fit(rows, { kernel: { type: 'rbf', gamma: 'median' } });
    const expected = (await model.transform(rows)).toArray().map(([first]) => Math.abs(first));
    expectClose(column('pc1').map(Math.abs), expected, tolerance);
    expect(written[0][1]).toBe(`"'=1+1"`);
    await expect.poll(() => page.textContent('#labels')).toContain('<img src=x>');
    expect(await page.locator('img').count()).toBe(0);
  });

  slowTest('times the backends and copies the result', async () => {
    const page = await open('?data=file');
    await page.click('#race-start');
    await shown(page, 'Copied to the clipboard.');
    const text = await page.evaluate(() => navigator.clipboard.readText());
    const agreements = [...text.matchAll(/ ms \| +(\S+e[-+]\d+) \|$/gm)].map((match) =>
      Number(match[1]),
    );
    expect(agreements.length >= 3).toBe(webgpu);
    expect(Math.max(0, ...agreements)).toBeLessThan(1e-3);
    expect(text).toMatch(webgpu ? /Adapter: (?!none)\w/ : /Adapter: none.*Stream.* \d+ ms/s);
  });
});

describe("Learn's controls", () => {
  const open = usePages();

  test('start by themselves on the cone, then reset, step and play from the keyboard', async () => {
    const page = await open('');
    await shown(page, /Trial [1-9]\d+ of 500/);
    expect(await page.locator('#spectrum .bar.drawn').count()).toBe(2);
    await page.press('#reset', 'Enter');
    await shown(page, 'Trial 0 of 500');
    for (const count of [1, 2]) {
      await page.press('#step', 'Enter');
      await shown(page, `Trial ${count} of 500`);
    }
    await page.press('#play', 'Space');
    await shown(page, /Trial [1-9]\d+ of 500/);
  });

  test('changed mid-run, mix no runs, leave one worker, and live in the URL', async () => {
    const page = await open('?data=circles');
    await shown(page, /Trial [1-9]\d+ of 500/);
    for (const components of ['5', '4', '3']) {
      await page.fill('#components', components);
      await page.press('#components', 'Enter');
    }
    await page.selectOption('#speed', 'Infinity');
    await shown(page, 'Trial 500 of 500');
    const options = { kernel: { type: 'rbf', gamma: 4 }, components: 3 };
    const expected = total(await expectedErrorsOf(OnlineKernelPCA, circles(500, 0).rows, options));
    expectClose(await loss(page, 'learner'), expected, 1e-10);
    await expect.poll(() => page.workers().length, { timeout: 20_000 }).toBe(1);
    expect(await page.innerText('#learn')).not.toMatch(/bound|theorem|sketch/i);
    await page.reload();
    expect(await page.inputValue('#components')).toBe('3');
  });

  test('end the bound at the rows held, and say so', async () => {
    const page = await open('?data=drift&speed=Infinity&memory=budget');
    await finished(page);
    expect(await page.textContent('#totals')).toContain('bound, up to trial 30');
    expect(await page.locator('#totals data.bound').count()).toBe(0);
    expect(await page.textContent('#loss-caption')).toContain('ends at “Rows held”');
  });

  test('show a bad setting beside its control', async () => {
    const page = await open('?gamma=-1');
    const beside = (id) => page.textContent(`#${id} + [role=alert]`);
    expect(await beside('gamma')).toMatch(/gamma is -1/);
    await page.goto(new URL('?batch=0', page.url()).href);
    expect(await beside('batch')).toMatch(/batch is 0/);
    await page.goto(new URL('?kernel=cubic', page.url()).href);
    expect(await beside('kernel')).toMatch(/cubic/);
    await page.selectOption('#kernel', 'rbf');
    await page.selectOption('#backend', 'webgpu');
    expect(await beside('backend')).toMatch(/No WebGPU adapter/);
  });

  test('play when Play is clicked with a setting half edited', async () => {
    const page = await open('?data=adversary&speed=Infinity');
    await finished(page);
    await page.fill('#seed', '1');
    await page.click('#play');
    await finished(page);
    await page.click('#reset');
    await page.fill('#seed', '2');
    await page.click('#play');
    await finished(page);
    expect(page.url()).toContain('seed=2');
  });

  test("give a novel row's line in the file, and gamma from all of it", async () => {
    const page = await open('?data=file&standardize=no&missing=skip');
    await drop(page, ringWithOutlier());
    await finished(page);
    expect(await page.textContent('#novel li')).toMatch(/^line 92stray/);
    const rows = ringWithOutlier()
      .trim()
      .split('\n')
      .slice(1)
      .filter((line) => !line.includes(',,'))
      .map((line) => line.split(',').slice(1).map(Number));
    const { kernel } = await KernelPCA.fit(rows, { kernel: { type: 'rbf', gamma: 'median' } });
    expect(await page.textContent('#notices')).toContain(
      `Gamma is ${Number(kernel.gamma.toPrecision(3))},`,
    );
  });

  test('show digits at phone width, in an ink that follows the theme', async () => {
    const page = await open('?data=digits&speed=Infinity', PHONE);
    await page.waitForSelector('#novel canvas');
    await page.click('#play');
    // The grey level of the inkiest pixel, after the style's filter.
    const ink = () =>
      page.$eval('#denoised canvas[aria-label=denoised]', (canvas) => {
        const context = new OffscreenCanvas(8, 8).getContext('2d');
        context.filter = getComputedStyle(canvas).filter;
        context.drawImage(canvas, 0, 0);
        const { data } = context.getImageData(0, 0, 8, 8);
        const alphas = data.filter((_, i) => i % 4 === 3);
        return data[4 * alphas.indexOf(Math.max(...alphas))];
      });
    await page.waitForSelector('#denoised canvas');
    await eventually(ink).toBeGreaterThan(200);
    await page.emulateMedia({ colorScheme: 'light' });
    await eventually(ink).toBeLessThan(50);
    await expectNothingOffScreen(page);
  });
});

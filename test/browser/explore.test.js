import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { KernelPCA } from 'online-kpca';
import { preview } from 'vite';
import { describe, expect, onTestFinished, test } from 'vitest';
import { circles } from '../../src/experiments/streams.js';
import { expectClose, isLong } from '../support/checks.js';
import { scratchFolder } from '../support/command.js';
import { times } from '../support/data.js';
import { sampleFile } from '../table/read.js';
import {
  DEMO,
  downloadCsv,
  drop,
  eventually,
  expectNothingOffScreen,
  finished,
  PHONE,
  ringWithOutlier,
  shown,
  usePages,
  vega,
} from './pages.js';

const open = usePages();
const folder = scratchFolder();
const legend = (page) => page.locator('#legend button').allTextContents();
const pixels = (page) => page.$eval('#scatter', (canvas) => canvas.toDataURL());

/** How many of the picture's pixels are strongly coloured: dots, and not grid or text. */
const colored = (page) =>
  page.$eval('#scatter', (canvas) => {
    const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let i = 0; i < data.length; i += 4) count += Math.abs(data[i] - data[i + 2]) > 70;
    return count;
  });

/** Where the picture shows the most novel row, found by pointing at it in the list. */
async function placeOfMostNovel(page) {
  await page.evaluate(() => new Promise((done) => requestAnimationFrame(() => setTimeout(done))));
  await page.dispatchEvent('#novel-rows button', 'pointerenter');
  const ring = await page.locator('#hover-ring').boundingBox();
  await page.dispatchEvent('#novel-rows button', 'pointerleave');
  return [ring.x + ring.width / 2, ring.y + ring.height / 2];
}

describe('Explore', () => {
  test("refits as the slider moves, to the library's embedding, on an isolated page", async () => {
    const server = await preview({
      root: DEMO,
      logLevel: 'warn',
      preview: { host: '127.0.0.1', port: 0 },
    });
    onTestFinished(() => server.close());
    const page = await open('?view=explore&data=circles', { url: server.resolvedUrls.local[0] });
    expect(await page.evaluate(() => crossOriginIsolated)).toBe(true);
    await finished(page);
    const { rows } = circles(500, 0);
    const median = (await KernelPCA.fit(rows, { kernel: { type: 'rbf', gamma: 'median' } })).kernel
      .gamma;
    expectClose(Number(await page.inputValue('#explore-gamma')), median, 5e-3);

    for (const power of ['0.2', '0.4', '0.6']) await page.fill('#explore-gamma-slider', power);
    const gamma = Number(new URL(page.url()).searchParams.get('gamma'));
    expectClose(gamma, median * 10 ** 0.6, 5e-3);
    const { column } = await downloadCsv(page, '#explore-download');
    const model = await KernelPCA.fit(rows, { kernel: { type: 'rbf', gamma }, components: 8 });
    const expected = (await model.transform(rows)).toArray().map(([first]) => Math.abs(first));
    expectClose(column('pc1').map(Math.abs), expected, 1e-6);
    expectClose(column('error'), [...(await model.reconstructionError(rows))], 1e-6);

    await page.fill('#explore-gamma', '-1');
    await page.press('#explore-gamma', 'Enter');
    expect(await page.textContent('#explore-problem')).toMatch(/Gamma is “-1”/);
  });

  test('takes a file dropped on Learn, and links its picture, lists and search', async () => {
    const page = await open('');
    await drop(page, ringWithOutlier());
    await finished(page);
    expect(page.url()).toContain('?view=explore&data=file');
    expect(await page.textContent('#file-summary')).toMatch(/120 rows of 3 .*Filled 2 gaps/);
    expect(await page.textContent('#novel-rows li')).toMatch(/^line 92stray/);

    const [x, y] = await placeOfMostNovel(page);
    await page.mouse.click(x, y);
    expect(await page.innerText('#card')).toMatch(/Line 92\s+kind\s+stray\s+a\s+0\s+b\s+0\s+c\s+9/);
    await eventually(() => page.locator('#nearest li').count()).toBe(6);

    // Zooming keeps the row under the pointer, and dragging takes it along.
    const before = await pixels(page);
    await page.mouse.wheel(0, -300);
    await eventually(() => pixels(page)).not.toBe(before);
    await page.mouse.down();
    await page.mouse.move(x + 30, y + 20);
    await page.mouse.up();
    const moved = await placeOfMostNovel(page);
    expect(Math.hypot(moved[0] - x - 30, moved[1] - y - 20)).toBeLessThan(2);
    await page.click('#zoom-reset');

    await placeOfMostNovel(page);
    const all = await colored(page);
    for (const [query, found] of [
      ['ODD', '60 rows'],
      ['c = 9', '1 row'],
      ['line 122', '0 rows'],
      ['line 14', '1 row'],
    ]) {
      await page.fill('#explore-search', query);
      expect(await page.textContent('#match-count')).toBe(`${found} found`);
    }
    await eventually(() => colored(page)).toBeLessThan(0.7 * all);

    const [worker] = page.workers();
    await page.selectOption('#explore-color', 'c');
    expect(await page.locator('#legend .ramp').count()).toBe(1);
    expect(page.workers()).toEqual([worker]);
    await page.goBack();
    await page.waitForSelector('body[data-view=learn]');
  });

  test('reads ordinary files with no questions, and colours them by their classes', async () => {
    const page = await open('?view=explore&data=file');
    for (const [name, summary, classes] of [
      ['penguins.json', /344 rows of 4 .*Filled 8 gaps/, ['Adelie', 'Chinstrap', 'Gentoo']],
      ['cars.json', /406 rows of 6 .*Filled 14 gaps/, ['Europe', 'Japan', 'USA']],
      ['seattle-weather.csv', /1,461 rows of 4 /, ['drizzle', 'fog', 'rain', 'snow', 'sun']],
      ['gapminder.json', /682 rows of 4 /, ['0', '1', '2', '3', '4', '5']],
    ]) {
      await page.setInputFiles('#file', vega(name));
      await finished(page);
      expect(await page.textContent('#file-summary')).toMatch(summary);
      expect(await legend(page)).toEqual(classes);
      expect(await page.isVisible('#keep')).toBe(false);
    }
  });

  test('draws every row beside a column of codes, offers categories, and says what drives an axis', async () => {
    const page = await open('?view=explore&data=file');
    await drop(page, sampleFile('codes.csv'));
    await shown(page, 'An exact fit of 40 rows');
    await drop(page, ringWithOutlier());
    await page.check('#category-choices [value=kind]');
    await shown(page, '120 rows of 6 features');
    await finished(page);
    expect(await page.innerText('#drivers')).toMatch(
      /^pc1\s+kind=(even|odd)\s+[+−](1\.00|0\.9\d).*pc2\s+[ab]\s/s,
    );
    await drop(page, sampleFile('survey.csv'));
    await shown(page, 'these are taken as categories');
    await finished(page);
    expect(await legend(page)).toContain('blue');
  });

  test('reads a workbook, Parquet, a NumPy array and a column of vectors', async () => {
    const page = await open('?view=explore&data=file');
    const files = JSON.parse(
      readFileSync(new URL('../table/fixtures/formats.json', import.meta.url)),
    );
    const vectors = Array.from({ length: 30 }, (_, i) =>
      JSON.stringify({
        text: `note ${i}`,
        vector: Array.from({ length: 96 }, (_, j) => Math.sin(i * j)),
      }),
    );
    for (const [name, content, summary] of [
      ['book.xlsx', Buffer.from(files['book.xlsx'], 'base64'), /\d rows of \d number columns/],
      ['array.npy', Buffer.from(files['f4-little-c.npy'], 'base64'), /3 rows of 2 number columns/],
      ['notes.parquet', sampleFile('embeddings.parquet'), /40 rows of 3 number columns/],
      ['notes.jsonl', vectors.join('\n'), /30 rows of 96 number columns/],
    ]) {
      await drop(page, content, name);
      await finished(page);
      expect(await page.textContent('#file-summary')).toMatch(summary);
    }
  });

  test("unfolds the reading options when needed, and forgets one file's for the next", async () => {
    const page = await open('?view=explore&data=file&keep=gone&missing=skip');
    await drop(page, ringWithOutlier());
    await shown(page, 'This file has no column “gone”.');
    await page.click('#reading-options summary');
    await page.uncheck('#feature-choices [value=c]');
    await shown(page, '118 rows of 2 number columns');
    await page.fill('#keep', 'a');
    await page.press('#keep', 'Enter');
    await shown(page, '120 rows of 2 number columns');
    await page.fill('#columns', 'b');
    await page.press('#columns', 'Enter');
    await shown(page, '120 rows of 1 number column');
    await eventually(() => legend(page)).toEqual(['even', 'odd', 'stray']);

    await drop(page, 'a,b\n1,2\n3,oops\n4,5\n6,1\n');
    await shown(page, /4 rows of 2 number columns.*Filled 1 gap/);
    expect(await page.textContent('#file-notices')).toMatch(/Line 3, column 2.*oops/);
    await page.click('#reading-options summary');
    await page.selectOption('#badRows', 'error');
    await page.waitForSelector('body[data-phase=stopped]');
    expect(await page.textContent('#file-problem')).toMatch(/oops.*“Unreadable rows: skip”/);
    expect(await page.innerText('body')).not.toMatch(/--\w/);
  });

  test('resets the options after a reload, stops at a gap or a doubt, and saves cells as they came', async () => {
    const page = await open('?view=explore&data=file&rows=50');
    const address = page.url();
    // Another file has another name, or another size.
    for (const other of [[ringWithOutlier(), 'other.csv'], [`${ringWithOutlier()}\n`]]) {
      await page.goto(address);
      await drop(page, ringWithOutlier());
      await shown(page, 'Reading stops after 50 rows');
      await page.reload();
      await drop(page, ...other);
      await shown(page, '120 rows of 3 number columns');
    }
    await page.click('#reading-options summary');
    await page.selectOption('#missing', 'error');
    await shown(page, 'Line 12 has a gap in “a”');
    await page.selectOption('#explore-kernel', 'linear');
    expect(await page.textContent('#explore-status')).toBe('');
    await drop(page, 'a,b\n1,2\nERR,3\n4,5\n6,8\n');
    await page.selectOption('#missing', 'error', { force: true });
    await shown(page, 'Line 3 has a gap in “a”');

    await drop(page, 'name;a;b\np;92;850\nq;1.024;7\nr;3;9\n');
    await shown(page, /'1.024' may have a decimal mark.*“Decimal mark: point”/);
    await drop(page, `a;b;cost\n1;2;123456.780\n${times(5, (i) => `${i}.5;${i % 2};\n`).join('')}`);
    await shown(page, '6 rows of 2 number columns');
    expect((await downloadCsv(page, '#explore-download')).rows[0][1]).toBe('123456.780');
  });

  test('names a dropped folder, and a file that has changed', async () => {
    const page = await open('?view=explore&data=penguins');
    await shown(page, /344 rows, with 8 gaps filled/);
    const session = await page.context().newCDPSession(page);
    const dropPath = async (path) => {
      const data = { items: [], files: [path], dragOperationsMask: 1 };
      for (const type of ['dragEnter', 'dragOver', 'drop'])
        await session.send('Input.dispatchDragEvent', { type, x: 200, y: 200, data });
    };
    await dropPath(folder);
    await shown(page, 'It is a folder.');
    writeFileSync(join(folder, 'a.csv'), ringWithOutlier());
    await dropPath(join(folder, 'a.csv'));
    await shown(page, '120 rows of 3 number columns');
    writeFileSync(join(folder, 'a.csv'), 'a\n1\n');
    await page.selectOption('#standardize', 'no', { force: true });
    await shown(page, 'It has changed or moved');
  });

  test('shows the nearest rows of a match, tells long labels apart, and drops a failed fit', async () => {
    const page = await open('?view=explore&data=file', { viewport: { width: 1280, height: 560 } });
    const site = (i) => `production cluster of the region ${['east', 'west'][i % 2]} in Europe`;
    await drop(
      page,
      `site,a,b\n${times(700, (i) => `${site(i)},${Math.cos(i)},${Math.sin(i * i)}\n`).join('')}`,
    );
    await finished(page);
    expect(await legend(page)).toEqual([
      expect.stringMatching(/….*east/),
      expect.stringMatching(/….*west/),
    ]);
    await page.fill('#explore-search', 'east');
    await page.press('#matches button', 'Enter');
    const last = page.locator('#nearest button').last();
    await eventually(async () => (await last.boundingBox()).y).toBeLessThan(540);
    const [before, isFocused] = [
      await page.textContent('#nearest'),
      (id) => page.locator(`#${id} :focus`).count(),
    ];
    expect(await isFocused('matches')).toBe(1);
    await last.press('Enter');
    await eventually(() => page.textContent('#nearest')).not.toBe(before);
    expect(await isFocused('nearest')).toBe(1);

    // This browser has no WebGPU, so the preview is made and the fit fails.
    await page.selectOption('#explore-backend', 'webgpu');
    await page.waitForSelector('body[data-phase=stopped]');
    await eventually(() => colored(page)).toBe(0);
    expect(await page.textContent('#cover')).toMatch(/WebGPU/);
    expect(await page.textContent('#explore-status')).toBe('');
    expect(await page.textContent('#explore-x')).toBe('');
  });

  test('comes first on a phone, where a tap shows a row', async () => {
    const page = await open('?view=explore&data=penguins', PHONE);
    await finished(page);
    const { y, width, height } = await page.locator('#scatter').boundingBox();
    expect(Math.min(width, height)).toBeGreaterThan(300);
    expect(y + height).toBeLessThan(PHONE.viewport.height);
    await page.touchscreen.tap(...(await placeOfMostNovel(page)));
    await eventually(() => page.innerText('#card')).toMatch(/Row 170\s+Species\s+Chinstrap/);
    expect(await page.isVisible('#card')).toBe(true);
    await expectNothingOffScreen(page);
  });

  test('opens 100,000 rows in 3D, and turns them', async () => {
    const page = await open('?view=explore&data=clusters&z=3');
    await eventually(() => colored(page)).toBeGreaterThan(2000);
    // What is drawn first is a preview. The fit of all rows takes seconds.
    if (isLong) {
      await finished(page);
      expect(await page.textContent('#novel-rows li')).toContain('stray');
      expect(await colored(page)).toBeGreaterThan(10_000);
    }
    const before = await pixels(page);
    await page.press('#scatter', 'ArrowLeft');
    await eventually(() => pixels(page)).not.toBe(before);
  });
});

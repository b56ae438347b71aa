// What the tests of the demo's views share.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'vite';
import { afterAll, afterEach, beforeAll, expect } from 'vitest';
import { parseCsv, root } from '../support/command.js';
import { launchBrowser } from './launch.js';
import { serve } from './serve.js';

export const DEMO = join(root, 'demo');
export const PHONE = { viewport: { width: 360, height: 700 }, hasTouch: true, colorScheme: 'dark' };
export const vega = (name) => join(root, 'node_modules/vega-datasets/data', name);

/** The test files share a process, and so one build. */
let building;

/**
 * Returns a function that opens the built demo at a query. A test fails on a console error, or on
 * a request that leaves the site. The server sends no isolation headers.
 */
export function usePages({ webgpu = false } = {}) {
  let [site, browser, context] = [];
  const faults = [];
  beforeAll(async () => {
    await (building ??= build({ root: DEMO, logLevel: 'warn' }));
    [site, browser] = await Promise.all([serve(join(DEMO, 'dist')), launchBrowser({ webgpu })]);
  });
  afterAll(async () => {
    await browser?.close();
    site?.close();
  });
  afterEach(async () => {
    await context?.close();
    expect(faults.splice(0)).toEqual([]);
  });
  return async (query, { url = site.url, ...options } = {}) => {
    const permissions = ['clipboard-read', 'clipboard-write'];
    context = await browser.newContext({ permissions, ...options });
    const page = await context.newPage();
    page.setDefaultTimeout(120_000);
    page.on('console', (message) => message.type() === 'error' && faults.push(message.text()));
    page.on('pageerror', (error) => faults.push(error.message));
    context.on('request', (request) => {
      const address = request.url().replace(/^blob:/, '');
      if (!address.startsWith(new URL(url).origin)) faults.push(address);
    });
    await page.goto(url + query);
    return page;
  };
}

export const shown = (page, text) => page.getByText(text).first().waitFor();
export const eventually = (read) => expect.poll(read, { timeout: 60_000 });

/** Waits for the view's work to end, and for the frame that shows it. */
export async function finished(page) {
  await page.waitForSelector('body[data-phase=finished]');
  await page.evaluate(() => new Promise((done) => requestAnimationFrame(() => setTimeout(done))));
}

/** `content` is text or bytes. */
export async function drop(page, content, name = 'table.csv') {
  const dataTransfer = await page.evaluateHandle(
    ([base64, fileName]) => {
      const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
      const transfer = new DataTransfer();
      transfer.items.add(new File([bytes], fileName));
      return transfer;
    },
    [Buffer.from(content).toString('base64'), name],
  );
  await page.dispatchEvent('body', 'drop', { dataTransfer });
}

export async function downloadCsv(page, button) {
  await finished(page);
  const [download] = await Promise.all([page.waitForEvent('download'), page.click(button)]);
  return parseCsv(readFileSync(await download.path(), 'utf8'));
}

export async function expectNothingOffScreen(page) {
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(
    PHONE.viewport.width,
  );
}

/** 120 rows on a ring. Lines 12 and 13 have gaps, and line 92 lies far off. */
export function ringWithOutlier() {
  const lines = Array.from({ length: 120 }, (_, i) => {
    const [kind, line] = [i % 2 ? 'odd' : 'even', i + 2];
    if (line === 12 || line === 13) return `${kind},,1,1`;
    if (line === 92) return 'stray,0,0,9';
    return [kind, Math.cos(i), Math.sin(i), 0.1 * Math.cos(2 * i)].join();
  });
  return `kind,a,b,c\n${lines.join('\n')}\n`;
}

// Everything for people goes to standard error, so that standard output holds only results.
import { createRequire } from 'node:module';
import type * as CliProgress from 'cli-progress';
import type { Progress } from '../index.js';

const LABELS = { kernel: 'kernel', solve: 'solving', transform: 'projecting', trials: 'rows' };
const STEPS = 1000;

let bar: { format: string; display: CliProgress.SingleBar } | undefined;

export function endProgress(): void {
  bar?.display.stop();
  bar = undefined;
}

/** Control characters from a file could otherwise drive the terminal. */
export const printable = (text: string): string => text.replace(/\p{Cc}/gu, '�');

export function say(message: string): void {
  endProgress();
  process.stderr.write(`${printable(message)}\n`);
}

export const notice = (message: string): void => say(`note: ${message}`);
export const warn = (message: string): void => say(`warning: ${message}`);

/** A bar if the share done is known, and a count of rows if there is one. Only on a terminal. */
export function showShare(label: string, share: number | undefined, count?: number): void {
  if (!process.stderr.isTTY) return;
  const format = `${label} {count}${share === undefined ? '' : '{bar} {percentage}%'}`;
  const payload = { count: count === undefined ? '' : `${count.toLocaleString('en')} ` };
  const done = Math.min(1, share ?? 0) * STEPS;
  if (bar?.format !== format) {
    endProgress();
    // Only a terminal needs it, and loading it slows every start.
    const cliProgress = createRequire(import.meta.url)('cli-progress') as typeof CliProgress;
    // Line wrapping is left alone, since an interrupted run could not turn it back on.
    const options = { format, clearOnComplete: true, linewrap: true, barsize: 30 };
    bar = {
      format,
      display: new cliProgress.SingleBar(options, cliProgress.Presets.shades_classic),
    };
    bar.display.start(STEPS, done, payload);
  }
  bar.display.update(done, payload);
}

export function showProgress({ stage, done, total }: Progress): void {
  if (total) showShare(LABELS[stage], done / total);
  else showShare(LABELS[stage], undefined, done);
}

export function plural(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

export function rounded(value: number): string {
  return String(Number(value.toPrecision(4)));
}

export function secondsSinceStart(): string {
  return `${(performance.now() / 1000).toFixed(1)} s`;
}

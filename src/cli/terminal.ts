// Everything for people goes to standard error, so that standard output holds only results.
import cliProgress from 'cli-progress';
import type { Progress } from '../index.js';

const LABELS = { kernel: 'kernel', solve: 'solving', transform: 'projecting', trials: 'rows' };

let bar: { stage: string; display: cliProgress.SingleBar } | undefined;

export function endProgress(): void {
  bar?.display.stop();
  bar = undefined;
}

/** Control characters from a file could otherwise drive the terminal. */
export function say(message: string): void {
  endProgress();
  process.stderr.write(`${message.replace(/\p{Cc}/gu, '�')}\n`);
}

export const notice = (message: string): void => say(`note: ${message}`);
export const warn = (message: string): void => say(`warning: ${message}`);

export function showProgress({ stage, done, total }: Progress): void {
  if (!process.stderr.isTTY) return;
  if (bar?.stage !== stage) {
    endProgress();
    const format = total ? `${LABELS[stage]} {bar} {percentage}%` : `${LABELS[stage]} {value}`;
    // Line wrapping is left alone, since an interrupted run could not turn it back on.
    const options = { format, clearOnComplete: true, linewrap: true, barsize: 30 };
    bar = {
      stage,
      display: new cliProgress.SingleBar(options, cliProgress.Presets.shades_classic),
    };
    bar.display.start(total ?? Number.MAX_SAFE_INTEGER, done);
  }
  bar.display.update(done);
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

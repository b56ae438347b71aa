// What the page and its worker say to each other. A worker serves one run, or one race.
import type { Draw } from 'online-kpca';
import type { SettingName, Settings } from './settings.js';

export type Request =
  | { type: 'start'; settings: Settings; file?: File; isPlaying: boolean }
  | { type: 'pace'; speed: number }
  | { type: 'play' | 'pause' | 'step' | 'download' | 'race' };

export interface Opening {
  readonly type: 'opening';
  /** Three coordinates for each row, along `axes`, of which there may be fewer. */
  readonly points: Float64Array;
  readonly axes: string[];
  readonly labels: string[];
  /** Present for digits. */
  readonly pictures?: ArrayLike<number>[];
  readonly rivalName?: string;
  readonly hasBound: boolean;
}

/** One trial. The losses are totals so far. */
export interface Step {
  readonly error: number;
  readonly learner: number;
  readonly offline: number;
  readonly bound?: number;
  readonly rival?: number;
}

export interface Embedding {
  readonly type: 'embedding';
  /** Of every `stride`-th row so far. */
  readonly points: number[][];
  readonly stride: number;
  readonly shares: number[];
}

export type Problem = { type: 'problem'; control: SettingName | 'file'; message: string };

export type Reply =
  | Opening
  | Embedding
  | Problem
  | { type: 'steps'; steps: Step[]; draw?: Draw; backend: string; trialsPerSecond: number }
  | { type: 'denoised'; pictures: number[][] }
  | { type: 'finished' }
  | { type: 'notice' | 'csv' | 'raced'; text: string };

export function startWorker(onReply: (reply: Reply) => void): Worker {
  const worker = new Worker(new URL('./worker/main.ts', import.meta.url), { type: 'module' });
  worker.onmessage = ({ data }: MessageEvent<Reply>) => onReply(data);
  worker.onerror = () =>
    onReply({
      type: 'problem',
      control: 'data',
      message: 'The worker did not start. Reload the page.',
    });
  return worker;
}

/** Ending the worker frees its memory and device, and no late reply can reach the next run. */
export function stopWorker(worker?: Worker): void {
  if (!worker) return;
  worker.onmessage = worker.onerror = null;
  worker.terminate();
}

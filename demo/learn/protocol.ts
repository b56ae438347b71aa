// What the page and its worker say to each other. A worker serves one run, or one timing.
import type { Draw } from 'online-kpca';
import type { ReadingReply, Source } from '../reading/options.js';
import type { Sheet } from '../reading/sheet.js';
import type { SettingName, Settings } from './settings.js';

export type Request =
  | { type: 'start'; settings: Settings; source?: Source; isPlaying: boolean }
  | { type: 'time'; settings: Settings; source?: Source }
  | { type: 'pace'; speed: number }
  | { type: 'play' | 'pause' | 'step' | 'download' | 'race' };

export interface Opening extends Pick<Sheet, 'positions' | 'unit'> {
  readonly type: 'opening';
  /** Three coordinates for each row, along `axes`, of which there may be fewer. */
  readonly points: Float64Array;
  readonly axes: string[];
  /** The column that colours the embedding, and its value for each row. */
  readonly labelName?: string;
  readonly labels: string[];
  readonly captions: string[];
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

export type Problem = { type: 'problem'; control: SettingName; message: string };

export type Reply =
  | Opening
  | Embedding
  | Problem
  | ReadingReply
  | { type: 'steps'; steps: Step[]; draw?: Draw; backend: string; rowsPerSecond: number }
  | { type: 'denoised'; pictures: number[][] }
  | { type: 'finished' }
  | { type: 'notice' | 'csv' | 'raced'; text: string };

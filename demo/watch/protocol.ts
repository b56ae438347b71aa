// What Watch and its worker say to each other. A worker serves one run.
import type { IncidentVerdict, Verdict } from 'online-kpca';
import type { Fault } from '../../src/experiments/machine.js';
import type { Transition } from '../../src/incidents/fleet.js';
import type { ReadingReply, Source } from '../reading/options.js';
import type { Sheet } from '../reading/sheet.js';
import type { Failure } from '../shared/connection.js';

/** As the form holds them, all text. An empty one takes its default. */
export const WATCH_DEFAULTS = {
  data: 'machine',
  way: '',
  threshold: '',
  direction: 'both',
  counters: '',
  by: '',
  time: '',
  timeZone: '',
  dateOrder: '',
  falseAlarmRate: '0.01',
  warmup: '',
  lags: '',
  smoothing: '',
  adapt: 'yes',
  patience: '',
  backend: 'auto',
  speed: '40',
};
export type Settings = typeof WATCH_DEFAULTS;

/** These say nothing about another file. */
export const FILE_SETTINGS = ['counters', 'by', 'time', 'timeZone', 'dateOrder'];

export type Way = 'monitor' | 'incidents';

export type Request =
  | { type: 'start'; settings: Settings; source?: Source }
  | { type: 'pace'; speed: number }
  | { type: 'break'; fault: Fault }
  | { type: 'play' | 'pause' | 'repair' };

export interface Opening {
  readonly type: 'opening';
  readonly way: Way;
  readonly names: string[];
  readonly timeZone: string;
  /** The score that opens an incident. */
  readonly threshold?: number;
  /** Present for a file. */
  readonly sheet?: Sheet;
}

/** With what the row's time means for the other groups. */
export type FleetVerdict = IncidentVerdict & { readonly others: Transition[] };

export interface Batch {
  readonly type: 'batch';
  readonly verdicts: Verdict[] | FleetVerdict[];
  /** The machine's readings. A file's are in its sheet. */
  readonly readings?: number[][];
  /** Whether the machine was broken while it gave them. */
  readonly isBroken: boolean;
}

export type Reply =
  | ReadingReply
  | Failure
  | Opening
  | Batch
  | { type: 'way'; way: Way }
  | { type: 'notice'; text: string }
  | { type: 'finished' };

// The two ways of watching, behind one interface.
import {
  type BackendOption,
  type IncidentDetectorOptions,
  LimitError,
  Monitor,
  OptionError,
} from 'online-kpca';
import { sliceRows } from '../../src/core/matrix.js';
import { DAY_MS } from '../../src/core/time-zone.js';
import { IncidentDetector } from '../../src/incidents/detector.js';
import { Fleet } from '../../src/incidents/fleet.js';
import { splitNames } from '../reading/options.js';
import type { DataSet } from '../reading/read.js';
import type { Sheet } from '../reading/sheet.js';
import { countOf } from '../shared/dom.js';
import { valueOf } from '../shared/view.js';
import type { Batch, FleetVerdict, Settings, Way } from './protocol.js';

const USUAL_WARMUP = 200;
/** The library refuses a shorter warm-up. */
const LEAST_WARMUP = 10;
/** In rows: a detector needs the first to be of use, and a run of a machine is seldom as long as the second. */
const SERVICE_ROWS = { least: 500, untimed: 5000 };
const MAX_GROUPS = 500;

interface Job {
  readonly settings: Settings;
  readonly names: string[];
  /** Absent for the machine. */
  readonly data?: DataSet;
  notify(text: string): void;
}

interface Watcher {
  readonly warmup: number;
  readonly threshold?: number;
  /** Of the file's rows from `first` on, or of the machine's `readings`. */
  judge(first: number, count: number, readings?: number[][]): Promise<Batch['verdicts']>;
}

/** The library says what is wrong with a setting that is no number. */
const numberOf = (text: string): number | undefined => valueOf(text) as number | undefined;

/** Service metrics run for days, or come from several hosts. */
export function likelierWay(sheet?: Sheet): Way {
  if (!sheet || sheet.positions.length < SERVICE_ROWS.least) return 'monitor';
  const times = sheet.times?.filter(Number.isFinite);
  const isLong = times
    ? Math.abs(times[times.length - 1] - times[0]) >= DAY_MS
    : sheet.positions.length >= SERVICE_ROWS.untimed;
  return isLong || (times && sheet.groups) ? 'incidents' : 'monitor';
}

export async function startMonitor({ settings, data, notify }: Job): Promise<Watcher> {
  const total = data?.rows.rows ?? Infinity;
  const usualWarmup = Math.max(LEAST_WARMUP, Math.min(USUAL_WARMUP, Math.floor(total / 2)));
  const warmup = numberOf(settings.warmup) ?? usualWarmup;
  const monitor = await Monitor.create({
    warmup,
    falseAlarmRate: numberOf(settings.falseAlarmRate),
    lags: numberOf(settings.lags),
    smoothing: numberOf(settings.smoothing),
    patience: numberOf(settings.patience),
    adapt: settings.adapt === 'yes',
    backend: settings.backend as BackendOption,
    onWarning: notify,
  });
  if (total <= warmup)
    notify(`The warm-up takes all ${countOf(total, 'row')} of the file, so none is judged.`);
  return {
    warmup,
    judge: (first, count, readings) =>
      monitor.stepMany(readings ?? sliceRows(data!.rows, first, first + count)),
  };
}

/** The time comes last in a row, so that a feature's position is its number. */
export async function startDetectors({ settings, names, data, notify }: Job): Promise<Watcher> {
  const { times, groups, columns = [] } = data?.sheet ?? {};
  const counters = splitNames(data ? settings.counters : '');
  const unknown = counters.find((name) => !names.includes(name));
  if (unknown)
    throw new OptionError(`“Counters” names “${unknown}”, which is no number column. Correct it.`);
  if (new Set(groups).size > MAX_GROUPS) {
    throw new LimitError(
      `This view takes ${MAX_GROUPS} groups at most. Change “Group by”, or use the kpca command.`,
    );
  }
  const options: IncidentDetectorOptions = {
    threshold: numberOf(settings.threshold) ?? 1,
    time: times && names.length,
    timeZone: settings.timeZone.trim() || undefined,
    counters: counters.map((name) => names.indexOf(name)),
    direction: settings.direction as 'both',
    backend: settings.backend as BackendOption,
    onWarning: notify,
  };
  const sources = columns
    .filter(({ isFeature }) => isFeature)
    .map(({ values }) => values as Float64Array);
  if (times) sources.push(times);
  const fleet = new Fleet();
  const { detectors } = fleet;
  detectors.set(groups?.[0] ?? '', await IncidentDetector.create(options));
  return {
    warmup: data ? 0 : USUAL_WARMUP,
    threshold: options.threshold,
    async judge(first, count, readings) {
      const verdicts: FleetVerdict[] = [];
      for (let row = first; row < first + count; row++) {
        const group = groups?.[row] ?? '';
        const others = groups && times ? fleet.hear(group, times[row]) : [];
        const detector = detectors.get(group) ?? (await IncidentDetector.create(options));
        detectors.set(group, detector);
        const values = readings?.[row - first] ?? sources.map((column) => column[row]);
        verdicts.push({ ...(await detector.step(values)), others });
      }
      return verdicts;
    },
  };
}

import { type BackendOption, Monitor, type Rows } from 'online-kpca';
import { messageOf } from '../../src/core/errors.js';
import { sliceRows } from '../../src/core/matrix.js';
import { createMachine, SENSORS } from '../../src/experiments/machine.js';
import type { Source } from '../reading/options.js';
import { readSource } from '../reading/read.js';
import { countOf } from '../shared/dom.js';
import { Pacer } from '../shared/pacer.js';
import { valueOf } from '../shared/view.js';
import type { Reply, Request, Settings } from './protocol.js';

const MAX_FILE_ROWS = 100_000;
const USUAL_WARMUP = 200;
/** The library refuses a shorter warm-up. */
const LEAST_WARMUP = 10;
const MAX_BATCH_ROWS = 256;

const reply = (message: Reply): void => postMessage(message);
const notify = (text: string): void => reply({ type: 'notice', text });
const machine = createMachine();
const pacer = new Pacer();

async function watch(settings: Settings, source?: Source): Promise<void> {
  const isFile = settings.data === 'file' && source !== undefined;
  const data = isFile ? await readSource(source, MAX_FILE_ROWS, reply) : undefined;
  if (isFile && !data) return;
  const total = data?.rows.rows ?? Infinity;
  const usualWarmup = Math.max(LEAST_WARMUP, Math.min(USUAL_WARMUP, Math.floor(total / 2)));
  // The library says what is wrong with a setting that is no number.
  const numberOf = (text: string): number | undefined => valueOf(text) as number | undefined;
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
  if (total <= warmup) {
    notify(`The warm-up takes all ${countOf(total, 'row')} of the file, so none is judged.`);
  }
  const names = data
    ? data.sheet.columns.filter(({ isFeature }) => isFeature).map(({ name }) => name)
    : SENSORS.map(({ name }) => name);
  reply({ type: 'opening', names, sheet: data?.sheet });

  while (monitor.trials < total) {
    // Nothing can be seen in the first warm-up, so it is not paced.
    const due = monitor.trials < warmup ? warmup - monitor.trials : await pacer.rowsDue();
    const count = Math.min(due, MAX_BATCH_ROWS, total - monitor.trials);
    const isBroken = machine.faults.length > 0;
    const readings = data ? undefined : Array.from({ length: count }, () => machine.read());
    const rows: Rows = readings ?? sliceRows(data!.rows, monitor.trials, monitor.trials + count);
    reply({ type: 'batch', verdicts: await monitor.stepMany(rows), readings, isBroken });
  }
  reply({ type: 'finished' });
}

export function serveWatch(request: Request): void {
  if (request.type === 'start') {
    pacer.set({ isPlaying: true, speed: Number(request.settings.speed) });
    watch(request.settings, request.source).catch((error: unknown) =>
      reply({ type: 'failed', message: messageOf(error) }),
    );
  } else if (request.type === 'break') machine.inject(request.fault);
  else if (request.type === 'repair') machine.repair();
  else if (request.type === 'pace') pacer.set({ speed: request.speed });
  else pacer.set({ isPlaying: request.type === 'play' });
}

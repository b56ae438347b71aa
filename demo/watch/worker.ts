import { messageOf } from '../../src/core/errors.js';
import { createMachine, SENSORS } from '../../src/experiments/machine.js';
import { type ReadingReply, type Source, splitNames } from '../reading/options.js';
import { type DataSet, readSource } from '../reading/read.js';
import { Pacer } from '../shared/pacer.js';
import type { Reply, Request, Settings, Way } from './protocol.js';
import { likelierWay, startDetectors, startMonitor } from './watchers.js';

const MAX_FILE_ROWS = 100_000;
const MAX_BATCH_ROWS = 256;

const reply = (message: Reply): void => postMessage(message);
const notify = (text: string): void => reply({ type: 'notice', text });
const machine = createMachine();
const pacer = new Pacer();

/** Times that cannot be read are no reason to show nothing. */
async function readInTime(source: Source, settings: Settings): Promise<DataSet | undefined> {
  const { time, timeZone, dateOrder, by } = settings;
  const series: Source['series'] = {
    time: time.trim() === 'no' ? false : time.trim() || true,
    timeZone: timeZone.trim() || undefined,
    dateOrder: (dateOrder || undefined) as 'dmy' | undefined,
    by: by.trim() === '' ? undefined : splitNames(by).filter((name) => name !== 'no'),
  };
  let problem = '';
  const hold = (message: ReadingReply): void => {
    if (message.type === 'unreadable') problem = message.message;
    else reply(message);
  };
  const timed = await readSource({ ...source, series }, MAX_FILE_ROWS, hold);
  const data = timed ?? (await readSource(source, MAX_FILE_ROWS, reply));
  if (data && problem) notify(`The rows are taken without times or groups. ${problem}`);
  return data;
}

async function watch(settings: Settings, source?: Source): Promise<void> {
  const isFile = settings.data === 'file' && source !== undefined;
  const data = isFile ? await readInTime(source, settings) : undefined;
  if (isFile && !data) return;
  const total = data?.rows.rows ?? Infinity;
  const names = data
    ? data.sheet.columns.filter(({ isFeature }) => isFeature).map(({ name }) => name)
    : SENSORS.map(({ name }) => name);
  const way = (settings.way || likelierWay(data?.sheet)) as Way;
  // Said first, so that a setting which is refused stays in view.
  reply({ type: 'way', way });
  if (data && !settings.way) {
    const [likeness, other] =
      way === 'monitor'
        ? ['a machine’s readings, whose first rows are taken as normal', 'incidents']
        : ['service metrics', 'alarms'];
    notify(`This looks like ${likeness}. “Look for” changes to ${other}.`);
  }
  const watcher = await (way === 'monitor' ? startMonitor : startDetectors)({
    settings,
    names,
    data,
    notify,
  });
  const timeZone = settings.timeZone.trim() || 'UTC';
  const sheet = data && (way === 'monitor' ? { ...data.sheet, groups: undefined } : data.sheet);
  reply({ type: 'opening', way, names, sheet, timeZone, threshold: watcher.threshold });

  for (let done = 0; done < total;) {
    // Nothing can be seen in the first warm-up, so it is not paced.
    const due = done < watcher.warmup ? watcher.warmup - done : await pacer.rowsDue();
    const count = Math.min(due, MAX_BATCH_ROWS, total - done);
    const isBroken = machine.faults.length > 0;
    const readings = data ? undefined : Array.from({ length: count }, () => machine.read());
    reply({
      type: 'batch',
      verdicts: await watcher.judge(done, count, readings),
      readings,
      isBroken,
    });
    done += count;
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

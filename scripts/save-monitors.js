// The monitors among the fixtures of a format version. scripts/save-fixtures.js calls this.
import { writeFileSync } from 'node:fs';
import { cloud, fixture } from '../test/support/data.js';

const small = { warmup: 40, budget: 16, falseAlarmRate: 0.05 };
/** The options of each, and the rows that it has taken. */
const MONITORS = {
  'monitor-new': [small, 0],
  'monitor-warming': [{ ...small, lags: 1, adapt: false }, 25],
  'monitor-frozen': [{ ...small, lags: 2, smoothing: 3, adapt: false, patience: 30 }, 70],
  'monitor-window': [{ warmup: 40, window: 20, falseAlarmRate: 0.05, smoothing: 2 }, 130],
  'monitor-settled': [small, 430],
};

export async function saveMonitors(Monitor, folder) {
  const probes = cloud(60, 3, 2).with(16, [9, 0, 0]);
  const verdicts = {};
  for (const [name, [options, taken]] of Object.entries(MONITORS)) {
    const monitor = await Monitor.create(options);
    for (const row of cloud(taken, 3)) await monitor.step(row);
    writeFileSync(fixture(`${folder}/${name}.model`), await monitor.save({ metadata: { name } }));
    // One that adapts may learn differently in a later release, so only its present block counts.
    const next = options.adapt === false ? probes : probes.slice(0, taken > 0 ? 4 : 60);
    verdicts[name] = (await monitor.stepMany(next)).map((verdict) => [
      verdict.index,
      verdict.score ?? 0,
      verdict.pValue ?? 0,
      [...(verdict.contributions ?? [])],
    ]);
  }
  writeFileSync(fixture(`${folder}/monitors.json`), `${JSON.stringify({ probes, verdicts })}\n`);
}

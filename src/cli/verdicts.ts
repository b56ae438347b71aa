// What `watch` and `apply` make of a monitor's verdicts.
import { range } from '../core/vector.js';
import type { Monitor, Verdict } from '../index.js';
import type { Cell } from '../table/write.js';
import type { Flags } from './flags.js';
import type { RowInput } from './input.js';
import { refuseArray } from './output.js';
import { AlarmPlot } from './plots/alarms.js';
import { drawCharts } from './plots/draw.js';
import type { Report } from './streaming/job.js';
import { plural, rounded, say, secondsSinceStart, warn } from './terminal.js';

export const BLAMED_COLUMNS = 3;

/** The name and share of each column most to blame, or empty cells where there is no alarm. */
function blameCells(names: string[], count: number, shares?: Float64Array): Cell[] {
  const order = shares ? range(names.length).sort((a, b) => shares[b] - shares[a]) : [];
  return range(count).flatMap((rank) => {
    const share = Number(shares?.[order[rank]].toFixed(3) ?? 0);
    return share > 0 ? [names[order[rank]], share] : [undefined, undefined];
  });
}

export function reportVerdicts(
  monitor: Monitor,
  table: RowInput,
  flags: Flags,
  plotState?: unknown,
): Report<Verdict> {
  refuseArray(flags);
  const { featureNames } = table;
  const plot = AlarmPlot.ifAsked(flags, table.keptNames, plotState);
  const blamed = Math.min(BLAMED_COLUMNS, featureNames.length);
  const blameNames = range(blamed).flatMap((rank) => [`blame${rank + 1}`, `share${rank + 1}`]);
  const counts = { rows: 0, judged: 0, alarms: 0 };
  return {
    resultNames: ['line', 'score', 'p_value', 'alarm', ...blameNames],
    plotState: plot?.state,
    add({ line, kept }, verdict) {
      const { score, pValue, alarm, contributions } = verdict;
      plot?.add(kept, verdict);
      counts.rows++;
      counts.judged += Number(score !== undefined);
      counts.alarms += Number(alarm);
      if (flags.alarmsOnly && !alarm) return [];
      return [
        [...kept, line, score, pValue, alarm, ...blameCells(featureNames, blamed, contributions)],
      ];
    },
    drawPlot: () => drawCharts(plot!.chart()),
    summarize() {
      const { rows, judged, alarms } = counts;
      const { warmup = 0, falseAlarmRate = 0 } = monitor.options;
      say(
        `Watched ${plural(rows, 'row')} of ${plural(featureNames.length, 'column')} on ${String(monitor.backend)} in ${secondsSinceStart()}.`,
      );
      if (judged > 0) {
        say(
          `${plural(alarms, 'alarm')} in ${plural(judged, 'judged row')} (${((100 * alarms) / judged).toFixed(1)}%), where ${rounded(100 * falseAlarmRate)}% of normal rows may raise one.`,
        );
      } else if (monitor.limit === undefined) {
        warn(
          `No row was judged, as the warm-up takes ${plural(warmup, 'row')}. --warmup sets that.`,
        );
      }
    },
  };
}

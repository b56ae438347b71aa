// What `incidents` makes of the verdicts.
import { range } from '../../core/vector.js';
import { LEARNING_ROWS } from '../../incidents/usual.js';
import type { Incident, IncidentVerdict } from '../../index.js';
import type { Table } from '../../table/table.js';
import type { Cell } from '../../table/write.js';
import type { Flags } from '../flags.js';
import { IncidentPlot } from '../plots/incidents.js';
import { drawCharts } from '../plots/draw.js';
import type { Report } from '../streaming/job.js';
import { plural, say, secondsSinceStart, warn } from '../terminal.js';
import { BLAMED_COLUMNS } from '../verdicts.js';
import type { DetectorGroups } from './groups.js';

const BLAME_FIELDS = ['blame', 'share', 'observed', 'expected'];

/** Four digits of the distance between the two, so that a large offset hides no change. */
function shown(value: number | undefined, other: number | undefined): number | undefined {
  if (!value) return value;
  const lost = Math.log10(Math.abs(value / (value - (other ?? 0) || value)));
  return Number(value.toPrecision(Math.min(17, 4 + Math.max(0, Math.ceil(lost)))));
}

function blameCells(
  { kind, columns }: Incident,
  names: string[],
  count: number,
  counters: readonly number[],
): Cell[] {
  return range(count).flatMap((rank): Cell[] => {
    if (rank >= columns.length) return BLAME_FIELDS.map(() => undefined);
    const { column, share, observed, expected } = columns[rank];
    const values = kind === 'gap' ? [observed! / 1000, expected / 1000] : [observed, expected];
    const isRead = kind !== 'gap' && !counters.includes(column);
    return [
      names[column],
      Number(share.toFixed(3)),
      isRead ? values[0] : shown(values[0], values[1]),
      shown(values[1], kind === 'change' ? values[0] : 0),
    ];
  });
}

export function reportIncidents(
  groups: DetectorGroups,
  table: Table,
  flags: Flags,
  plotState?: unknown,
): Report<IncidentVerdict> {
  const { featureNames, timeName = '' } = table;
  const { time, timeZone, counters = [] } = groups.options;
  const names = time === undefined ? featureNames : featureNames.toSpliced(time, 0, timeName);
  const plot =
    flags.plot === undefined
      ? undefined
      : new IncidentPlot(names, { time, timeZone }, table.place, plotState);
  const blamed = Math.min(BLAMED_COLUMNS, featureNames.length);
  const blameNames = range(blamed).flatMap((rank) =>
    BLAME_FIELDS.map((field) => field + (rank + 1)),
  );
  const counts = { rows: 0, judged: 0, incidents: 0, earlierTimes: 0, lastTime: NaN };
  const firing = new Set<string | undefined>();
  return {
    resultNames: ['status', 'line', 'incident', 'kind', 'score', ...blameNames],
    plotState: plot?.state,
    add(row, verdict) {
      const { index, opened, closed, incident } = verdict;
      plot?.add(row, verdict);
      counts.rows++;
      counts.judged += Number(index >= LEARNING_ROWS);
      counts.incidents += Number(opened);
      counts.earlierTimes += Number(row.time! < counts.lastTime);
      counts.lastTime = row.time!;
      if (incident && !closed) firing.add(row.group);
      else firing.delete(row.group);
      if (!opened && !closed) return undefined;
      const facts = [
        row.line,
        incident.index,
        incident.kind,
        Number(incident.score.toPrecision(4)),
      ];
      return [
        ...row.kept,
        opened ? 'firing' : 'resolved',
        ...facts,
        ...blameCells(incident, names, blamed, counters),
      ];
    },
    drawPlot: () => drawCharts(...plot!.charts()),
    summarize() {
      const { rows, judged, incidents, earlierTimes } = counts;
      const among = groups.by ? ` in ${plural(groups.size, 'group')}` : '';
      const still = firing.size > 0 ? `, and ${firing.size.toLocaleString('en')} still firing` : '';
      say(
        `Watched ${plural(rows, 'row')} of ${plural(featureNames.length, 'column')}${among} in ${secondsSinceStart()}: ${plural(incidents, 'incident')} opened${still}.`,
      );
      if (judged === 0)
        warn(`No row was judged, as a detector first learns from ${LEARNING_ROWS} rows.`);
      if (earlierTimes > Math.max(10, 0.75 * rows))
        warn(
          'The times run backwards, so the rows were judged from the newest to the oldest. Sort them by time.',
        );
    },
  };
}

// What `incidents` makes of the verdicts.
import { range } from '../../core/vector.js';
import type { Transition } from '../../incidents/fleet.js';
import { LEARNING_ROWS } from '../../incidents/statistics.js';
import type { Incident, IncidentVerdict } from '../../index.js';
import type { TableRow } from '../../table/rows.js';
import type { Cell } from '../../table/write.js';
import type { Flags } from '../flags.js';
import type { RowInput } from '../input.js';
import { IncidentPlot } from '../plots/incidents.js';
import { drawCharts } from '../plots/draw.js';
import type { Report } from '../streaming/job.js';
import { plural, say, secondsSinceStart, warn } from '../terminal.js';
import { BLAMED_COLUMNS } from '../verdicts.js';
import { type Alert, Alertmanager } from './alertmanager.js';
import { alertOf, groupCells } from './alerts.js';
import type { DetectorGroups, Judgement } from './groups.js';
import type { Server } from './http.js';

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

interface ReportFlags extends Flags {
  readonly query?: string;
}

export function reportIncidents(
  groups: DetectorGroups,
  table: RowInput,
  { flags, alertServer }: { flags: ReportFlags; alertServer?: Server },
  plotState?: unknown,
): Report<Judgement> {
  const { featureNames, keptNames, timeName = '' } = table;
  const { by, fleet, paging } = groups;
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
  const isNews = ({ incident }: Transition): boolean => !(incident.time! < paging.since!);
  const toAlert = (change: Transition): Alert =>
    alertOf({ by, query: flags.query }, change, blameCells(change.incident, names, 1, counters));
  const firing = (): Transition[] => fleet.firing.filter(isNews);
  const alerts =
    alertServer && new Alertmanager(alertServer, () => firing().map(toAlert), paging.ended);

  /** Another group's incident has only the row's time in common with it. */
  function keptFor(row: TableRow, { group }: Transition): Cell[] {
    if (group === (row.group ?? '') || !by) return row.kept;
    const own = new Map(group === undefined ? [] : groupCells(by, group));
    return keptNames.map((name, j) => (name === timeName ? row.kept[j] : (own.get(name) ?? '')));
  }

  function lineOf(row: TableRow, change: Transition): Cell[] {
    const { opened, incident } = change;
    const facts = [row.line, incident.index, incident.kind, Number(incident.score.toPrecision(4))];
    const blame = blameCells(incident, names, blamed, counters);
    return [...keptFor(row, change), opened ? 'firing' : 'resolved', ...facts, ...blame];
  }

  function count({ time: now = NaN }: TableRow, { index }: IncidentVerdict): void {
    counts.rows++;
    counts.judged += Number(index >= LEARNING_ROWS);
    counts.earlierTimes += Number(now < counts.lastTime);
    counts.lastTime = now;
  }

  return {
    resultNames: ['status', 'line', 'incident', 'kind', 'score', ...blameNames],
    plotState: plot?.state,
    pages: true,
    add(row, { verdict, others }) {
      const changes = [...others];
      plot?.addSilences(row, others);
      if (verdict) {
        plot?.add(row, verdict);
        count(row, verdict);
        if (verdict.opened || verdict.closed)
          changes.push({
            group: row.group ?? '',
            opened: verdict.opened,
            incident: verdict.incident,
          });
      }
      return changes.filter(isNews).map((change) => {
        counts.incidents += Number(change.opened);
        alerts?.change(toAlert(change), change.opened);
        return lineOf(row, change);
      });
    },
    close: async () => alerts?.close(),
    drawPlot: () => drawCharts(...plot!.charts()),
    summarize() {
      const { rows, judged, incidents, earlierTimes } = counts;
      const among = by ? ` in ${plural(groups.size, 'group')}` : '';
      const open = firing().length;
      const still = open > 0 ? `, and ${open.toLocaleString('en')} still firing` : '';
      say(
        `Watched ${plural(rows, 'row')} of ${plural(featureNames.length, 'column')}${among} in ${secondsSinceStart()}: ${plural(incidents, 'incident')} opened${still}.`,
      );
      if (judged === 0 && rows > 0)
        warn(`No row was judged, as a detector first learns from ${LEARNING_ROWS} rows.`);
      if (earlierTimes > Math.max(10, 0.75 * rows))
        warn(
          'The times run backwards, so the rows were judged from the newest to the oldest. Sort them by time.',
        );
    },
  };
}

// What an alert says of an incident.
import type { Transition } from '../../incidents/fleet.js';
import type { Cell } from '../../table/write.js';
import type { Alert } from './alertmanager.js';
import { labelsOf } from './prometheus.js';

export interface AlertSource {
  /** The columns that tell the groups, or else the query whose series they are. */
  readonly by?: readonly string[];
  readonly query?: string;
}

/** Each of the columns `by` with its value in this group. */
export function groupCells(by: readonly string[], group: string): [string, string][] {
  const parts = by.length > 1 ? group.split(' · ') : [group];
  // A value that holds the separator leaves more parts than columns.
  const last = parts.splice(by.length - 1).join(' · ');
  return by.map((name, j) => [name, parts[j] ?? last]);
}

function labelsFor({ by = [], query }: AlertSource, group?: string): Record<string, string> {
  if (query !== undefined) return { ...(group && labelsOf(group)), query };
  const cells = group === undefined ? [] : groupCells(by, group);
  return Object.fromEntries(
    cells.map(([name, value]) => [name.replace(/\W|^(?=\d)/g, '_'), value]),
  );
}

/** `blame` has the cells of the first column to blame. The labels stay the same for as long as the incident lasts. */
export function alertOf(
  source: AlertSource,
  { group, incident }: Transition,
  blame: Cell[],
): Alert {
  const { kind, score, time } = incident;
  const [column, , observed = 'missing', expected] = blame.map((cell) => cell?.toString());
  const subject = source.query ?? column;
  const summary =
    kind === 'gap'
      ? `${group === undefined ? 'Nothing at all has' : 'It has not'} reported for ${observed} s, where ${expected} s is usual`
      : `${subject} is ${kind === 'stuck' ? 'stuck at ' : ''}${observed}, where ${expected} was expected`;
  return {
    labels: { ...labelsFor(source, group), alertname: 'KpcaIncident' },
    annotations: {
      summary,
      kind,
      column: column!,
      observed,
      expected: expected!,
      score: score.toPrecision(4),
    },
    // Alertmanager refuses all alerts of a request if one ends before it starts.
    startsAt: time! < Date.now() ? new Date(time!).toISOString() : undefined,
  };
}

import { createFormatter } from '../../src/table/write.js';
import type { History } from './history.js';

/** Every incident in the order of its start, with the column most to blame. A gap's values are seconds. */
export function incidentsCsv(history: History): string {
  const { names, timeZone } = history.opening;
  const results = [
    'start',
    'end',
    'zone',
    'group',
    'kind',
    'score',
    'column',
    'observed',
    'expected',
  ];
  const { header, line } = createFormatter('csv', [], results);
  const lines = history.episodes.map((episode) => {
    const { kind, score, columns } = episode.incident!;
    const [{ column, observed, expected }] = columns;
    const values =
      kind === 'gap'
        ? ['', observed! / 1000, expected / 1000]
        : [names[column], observed, expected];
    const end = history.isOpen(episode) ? '' : history.placeOf(history.xOf(episode.last));
    const zone = history.isDated ? timeZone : '';
    return line([
      history.placeOf(episode.start),
      end,
      zone,
      episode.group ?? '',
      kind,
      score,
      ...values,
    ]);
  });
  return header + lines.join('');
}

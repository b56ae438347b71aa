import type { Draw } from 'online-kpca';
import { byId, create, formatNumber } from '../../shared/dom.js';

const COLUMN_PIXELS = 24;

function column(
  { eigenvalues, chances, kept }: Draw,
  index: number,
  first: number,
  isRoomy: boolean,
): HTMLElement {
  const [value, percent, isDrawn] = [
    eigenvalues[index],
    Math.round(100 * chances[index]),
    kept.includes(index),
  ];
  const bar = create('div', isDrawn ? 'bar drawn' : 'bar');
  bar.style.height = `${(90 * value) / (eigenvalues[first] || 1)}%`;
  const chance = create('span', 'chance', isRoomy ? `${percent}%` : String(percent));
  chance.style.setProperty('--chance', String(chances[index]));
  const stack = create(
    'div',
    'bar-column',
    isRoomy || value >= 1 ? formatNumber(value, 2) : '',
    bar,
  );
  const title = `Eigenvalue ${index + 1} is ${formatNumber(value)}, had a chance of ${percent}%, and was ${isDrawn ? '' : 'not '}drawn.`;
  return Object.assign(create('div', '', stack, create('span', '', String(index + 1)), chance), {
    title,
    role: 'img',
  });
}

export function drawSpectrum(draw?: Draw): void {
  const box = byId('spectrum');
  const room = Math.floor(box.clientWidth / COLUMN_PIXELS) - 2;
  const chances = draw?.chances ?? new Float64Array();
  const count = Math.min(room, chances.length);
  // Short of room, show those around the last component: that is where the choice is made.
  const first = Math.max(
    0,
    Math.min(chances.length - count, (draw?.kept.length ?? 0) - Math.ceil(count / 2)),
  );
  const isRoomy = count <= room / 1.5;
  const key = create(
    'div',
    'key',
    ...['eigenvalue', 'rank', 'chance'].map((name) => create('span', '', name)),
  );
  box.replaceChildren(
    key,
    ...Array.from({ length: count }, (_, i) => column(draw!, first + i, first, isRoomy)),
  );
  const note = count < chances.length ? `${chances.length - count} not shown; ` : '';
  byId('spectrum-note').textContent = isRoomy ? '' : `${note}chances in %`;
}

// The panel that says which columns drive each axis.
import { byId, create } from '../shared/dom.js';
import type { Driver } from './protocol.js';

export function showDrivers(axes: readonly { name: string; drivers: Driver[] }[]): void {
  byId('drivers-panel').hidden = axes.length === 0;
  const parts = axes.flatMap(({ name, drivers }) => {
    const items = drivers.map(({ column, correlation }) => {
      const signed = `${correlation < 0 ? '−' : '+'}${Math.abs(correlation).toFixed(2)}`;
      const item = create('li', '', create('span', '', column), create('b', '', signed));
      item.style.setProperty('--share', `${Math.round(100 * Math.abs(correlation))}%`);

      return item;
    });
    return [create('h3', '', name), create('ul', 'shares', ...items)];
  });
  byId('drivers').replaceChildren(...parts);
}

// uPlot, dressed in the page's theme.
import './locale.js';
import uPlot from 'uplot';
import 'uplot/dist/uPlot.min.css';
import { formatNumber, themeColor } from './dom.js';

export { uPlot };

const FONT = '12px system-ui, sans-serif';

/** `size` is the room for the ticks' labels, in pixels. */
export function chartAxis(label: string | undefined, size: number): uPlot.Axis {
  return {
    label,
    size,
    labelSize: 18,
    labelFont: FONT,
    font: FONT,
    stroke: () => themeColor('muted'),
    grid: { stroke: () => themeColor('grid'), width: 1 },
    ticks: { show: false },
    values: (_, ticks) => ticks.map((tick) => (tick === null ? '' : formatNumber(tick, 6))),
  };
}

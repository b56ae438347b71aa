// SVG elements as text.
import type { Point, Series } from './chart.js';

/** Also replaces the characters that XML forbids even when escaped. */
export function escape(text: string): string {
  return text
    .replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, '\ufffd')
    .replace(/[&<>"']/g, (c) => `&#${c.charCodeAt(0)};`);
}

export function element(
  name: string,
  attributes: Record<string, string | number>,
  content = '',
): string {
  const written = Object.entries(attributes).map(
    ([key, value]) =>
      ` ${key}="${typeof value === 'number' ? Number(value.toFixed(1)) : escape(value)}"`,
  );
  return `<${name}${written.join('')}${content ? `>${content}</${name}>` : '/>'}\n`;
}

export function text(
  x: number,
  y: number,
  content: string,
  attributes: Record<string, string | number> = {},
): string {
  return element('text', { x, y, ...attributes }, escape(content) || ' ');
}

export function line([x1, y1]: Point, [x2, y2]: Point, stroke: string): string {
  return element('line', { x1, y1, x2, y2, stroke });
}

export function dot([cx, cy]: Point, r: number, color: string, isHollow = false): string {
  return element('circle', {
    cx,
    cy,
    r,
    ...(isHollow ? { fill: 'none', stroke: color, 'stroke-width': 1.4 } : { fill: color }),
  });
}

export function stroke(points: readonly Point[], { color, dash = '', width = 2 }: Series): string {
  const path = points.map((point) => point.map((value) => value.toFixed(1)).join()).join(' ');
  const dashes: Record<string, string> = dash ? { 'stroke-dasharray': dash } : {};
  return element('polyline', {
    points: path,
    fill: 'none',
    stroke: color,
    'stroke-width': width,
    ...dashes,
  });
}

export function shade([x, y]: Point, width: number, height: number, fill: string): string {
  return element('rect', { x, y, width, height, fill, opacity: 0.22 });
}

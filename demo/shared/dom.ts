export function byId<T extends HTMLElement = HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

/** Strings become text nodes, so nothing from a file is ever read as markup. */
export function create<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className = '',
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

export function themeColor(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

export function formatNumber(value: number, digits = 3): string {
  const size = Math.abs(value);
  const isExtreme = size >= 1e6 || (size > 0 && size < 1e-3);
  return (
    isExtreme
      ? value.toExponential(Math.min(1, digits - 2))
      : String(Number(value.toPrecision(digits)))
  ).replace(/^-/, '−');
}

/** With enough digits to show how the two differ. */
export function formatBeside(value: number, other = 0): string {
  const lost = Math.log10(Math.abs(value / (value - other))) || 0;
  const digits = Math.min(15, 4 + Math.max(0, Math.ceil(lost === Infinity ? 0 : lost)));
  const isExtreme = Math.abs(value) >= 1e15 || (value !== 0 && Math.abs(value) < 1e-6);
  const notation = isExtreme ? 'scientific' : 'standard';
  return value.toLocaleString('en', { maximumSignificantDigits: digits, notation });
}

/** Finer pixels cost time and show no more. */
const MAX_PIXEL_RATIO = 2;

export interface Surface {
  readonly context: CanvasRenderingContext2D;
  readonly width: number;
  readonly height: number;
}

/** Clears a canvas and fits it to its box, with CSS pixels as the unit. */
export function clearCanvas(
  canvas: HTMLCanvasElement,
  settings?: CanvasRenderingContext2DSettings,
): Surface {
  const { clientWidth: width, clientHeight: height } = canvas;
  const ratio = Math.min(MAX_PIXEL_RATIO, devicePixelRatio);
  canvas.width = width * ratio;
  canvas.height = height * ratio;
  const context = canvas.getContext('2d', settings)!;
  context.scale(ratio, ratio);
  context.font = '12px system-ui, sans-serif';
  context.textBaseline = 'middle';
  return { context, width, height };
}

/** "1 row", "1,461 rows". */
export function countOf(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

export function capitalize(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export function downloadCsv(name: string, text: string): void {
  const href = URL.createObjectURL(new Blob([text], { type: 'text/csv' }));
  Object.assign(create('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/**
 * Returns a function that asks for `draw` on the next frame. A canvas keeps neither its size nor
 * its colours up to date, so `draw` also runs when `box` is resized or the theme changes.
 */
export function drawOnFrame(box: HTMLElement, draw: () => void): () => void {
  let isAsked = false;
  const ask = (): void => {
    if (isAsked) return;
    isAsked = true;
    requestAnimationFrame(() => {
      isAsked = false;
      if (box.clientWidth > 0) draw();
    });
  };
  new ResizeObserver(ask).observe(box);
  matchMedia('(prefers-color-scheme: dark)').addEventListener('change', ask);
  return ask;
}

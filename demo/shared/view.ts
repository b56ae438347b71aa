import type { FilePanel } from '../reading/file-panel.js';
import { byId } from './dom.js';

export type TextSettings = Record<string, string>;

/** One of the page's tabs. Only the open one has a worker. */
export interface View {
  /** Starts afresh with the settings in `query`. */
  open(query: URLSearchParams): void;
  close(): void;
}

/** What the page offers a view. */
export interface Page {
  readonly files: FilePanel;
  /** Puts the open view's settings in the address. */
  remember(query: URLSearchParams): void;
}

export function fromQuery<T extends TextSettings>(query: URLSearchParams, defaults: T): T {
  const entries = Object.entries(defaults).map(([name, value]) => [name, query.get(name) ?? value]);
  return Object.fromEntries(entries) as T;
}

/** The data set's name, and whatever differs from the defaults. */
export function toQuery(settings: TextSettings, defaults: TextSettings): URLSearchParams {
  return new URLSearchParams(
    Object.entries(settings).filter(([name, value]) => name === 'data' || value !== defaults[name]),
  );
}

/** Puts settings into their controls. Returns them with a default for any that its menu lacks. */
export function fillControls<T extends TextSettings>(
  idPrefix: string,
  settings: T,
  defaults: TextSettings,
): T {
  const entries = Object.entries(settings).map(([name, value]) => {
    const control = byId<HTMLInputElement | HTMLSelectElement>(idPrefix + name);
    control.value = value;
    if (control instanceof HTMLSelectElement && control.selectedIndex < 0)
      control.value = defaults[name];
    return [name, control.value];
  });
  return Object.fromEntries(entries) as T;
}

/** What is no number stays text: the library accepts it or says what is wrong with it. */
export function valueOf(text: string): number | string | undefined {
  const trimmed = text.trim();
  if (trimmed === '') return undefined;
  if (/^(inf|infinity|∞)$/i.test(trimmed)) return Infinity;
  return Number.isNaN(Number(trimmed)) ? trimmed : Number(trimmed);
}

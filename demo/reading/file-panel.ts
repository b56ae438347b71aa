import { byId, countOf, create } from '../shared/dom.js';
import { fillControls, fromQuery, toQuery } from '../shared/view.js';
import {
  type FileReport,
  joinNames,
  READING_DEFAULTS,
  type ReadingOptions,
  type ReadingReply,
  type Source,
  splitNames,
} from './options.js';

/** With more number columns than this, they are named in the text field and not ticked off. */
const MAX_CHECKBOXES = 40;

const control = (name: string): HTMLInputElement | HTMLSelectElement => byId(name);
const OPTION_NAMES = Object.keys(READING_DEFAULTS) as (keyof ReadingOptions)[];

interface Listeners {
  onFile(replacesAnother: boolean): void;
  onOptions(): void;
}

/** The visitor's file, the options for reading it, and how that went. All views share it. */
export class FilePanel {
  private file?: File;
  private readonly panel = byId('file-panel');

  constructor(private readonly listeners: Listeners) {
    const picker = byId<HTMLInputElement>('file');
    byId('choose-file').onclick = () => picker.click();
    this.panel.onchange = (event) => {
      // The panel may sit inside a view's form, whose settings these are not.
      event.stopPropagation();
      if (event.target !== picker) return listeners.onOptions();
      this.take(picker.files?.[0]);
      // Else choosing the same file again, after editing it, would do nothing.
      picker.value = '';
    };
    this.acceptDrops();
    this.fill(READING_DEFAULTS);
  }

  /** Absent until a file is chosen. */
  get source(): Source | undefined {
    return this.file && { file: this.file, options: this.options };
  }

  toQuery(): URLSearchParams {
    return toQuery(this.options, READING_DEFAULTS);
  }

  fromQuery(query: URLSearchParams): void {
    this.fill(fromQuery(query, READING_DEFAULTS));
  }

  /** Moves the panel into a view. Its details show only while that view uses the file. */
  show(slot: HTMLElement, isInUse: boolean): void {
    if (this.panel.parentElement !== slot) slot.append(this.panel);
    byId('file-details').hidden = !isInUse || !this.file;
  }

  clearReport(): void {
    byId('file-summary').replaceChildren(create('b', '', this.file?.name ?? ''));
    for (const id of ['file-notices', 'file-problem']) byId(id).replaceChildren();
  }

  /** `isRaw` is for a model that takes the rows in their own units, with their gaps. */
  report(reply: ReadingReply, isRaw = false): void {
    this.clearReport();
    if (reply.type === 'unreadable') {
      byId('file-problem').textContent = reply.message;
      byId<HTMLDetailsElement>('reading-options').open = true;
      return;
    }
    const features = reply.numberColumns.filter((column) => column.isFeature).length;
    const scaling = this.options.standardize === 'yes' && !isRaw ? ', standardised' : '';
    const skipped = reply.skipped > 0 ? ` Skipped ${countOf(reply.skipped, 'row')} with gaps.` : '';
    const filled =
      reply.gaps > 0 && !isRaw
        ? ` Filled ${countOf(reply.gaps, 'gap')} with the column’s mean.`
        : '';
    byId('file-summary').append(
      `: ${countOf(reply.rows, 'row')} of ${countOf(features, 'number column')}${scaling}.${skipped}${filled}`,
    );
    byId('file-notices').append(...reply.notices.map((text) => create('li', '', text)));
    if (reply.hasBadRows) byId<HTMLDetailsElement>('reading-options').open = true;
    this.listColumns(reply);
  }

  private get options(): ReadingOptions {
    const entries = OPTION_NAMES.map((name) => [name, control(name).value]);
    return Object.fromEntries(entries) as ReadingOptions;
  }

  private fill(options: ReadingOptions): void {
    fillControls('', options, READING_DEFAULTS);
  }

  /** A checkbox for each number column, which edits the list of label columns. */
  private listColumns({ numberColumns, labelNames }: FileReport): void {
    const box = byId('feature-choices');
    const known = [...box.querySelectorAll('input')].map(({ value }) => value);
    const names = new Set([...known, ...numberColumns.map(({ name }) => name), ...labelNames]);
    const used = numberColumns.filter(({ isFeature }) => isFeature).map(({ name }) => name);
    box.parentElement!.hidden = names.size > MAX_CHECKBOXES;
    if (names.size > MAX_CHECKBOXES) return;
    const present = [...names].filter(
      (name) => labelNames.includes(name) || numberColumns.some((column) => column.name === name),
    );
    const boxes = present.map((value) =>
      Object.assign(create('input'), { type: 'checkbox', value, checked: used.includes(value) }),
    );
    const focused = box.querySelector<HTMLInputElement>(':focus')?.value;
    box.replaceChildren(...boxes.map((input) => create('label', 'check', input, input.value)));
    boxes.find(({ value }) => value === focused)?.focus();
    box.onchange = () => {
      const typed = splitNames(this.options.keep).filter((name) => !present.includes(name));
      const unticked = boxes.filter(({ checked }) => !checked).map(({ value }) => value);
      control('keep').value = joinNames([...typed, ...unticked]);
      control('columns').value = '';
    };
  }

  /** Options set for one file say nothing about the next. */
  private take(file?: File): void {
    if (!file) return;
    const replacesAnother = this.file !== undefined;
    if (replacesAnother) this.fill(READING_DEFAULTS);
    this.file = file;
    byId('feature-choices').replaceChildren();
    byId<HTMLDetailsElement>('reading-options').open = false;
    this.listeners.onFile(replacesAnother);
  }

  private acceptDrops(): void {
    const carriesFile = (event: DragEvent): boolean =>
      event.dataTransfer?.types.includes('Files') ?? false;
    addEventListener('dragover', (event) => {
      if (!carriesFile(event)) return;
      event.preventDefault();
      document.body.classList.add('dropping');
    });
    addEventListener('dragleave', () => document.body.classList.remove('dropping'));
    addEventListener('drop', (event) => {
      if (!carriesFile(event)) return;
      event.preventDefault();
      document.body.classList.remove('dropping');
      this.take(event.dataTransfer!.files[0]);
    });
  }
}

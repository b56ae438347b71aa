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

/** Fills `box` with a checkbox for each name, and keeps the focus on the one that had it. */
function fillChoices(
  box: HTMLElement,
  names: string[],
  ticked: string[],
  onChange: (ticked: string[]) => void,
): void {
  const boxes = names.map((value) =>
    Object.assign(create('input'), { type: 'checkbox', value, checked: ticked.includes(value) }),
  );
  const focused = box.querySelector<HTMLInputElement>(':focus')?.value;
  box.replaceChildren(...boxes.map((input) => create('label', 'check', input, input.value)));
  boxes.find(({ value }) => value === focused)?.focus();
  box.onchange = () => onChange(boxes.filter(({ checked }) => checked).map(({ value }) => value));
}

interface Listeners {
  onFile(replacesAnother: boolean): void;
  onOptions(): void;
}

/** The visitor's file, the options for reading it, and how that went. All views share it. */
export class FilePanel {
  private file?: File;
  private isFolder = false;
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
    return this.file && { file: this.file, isFolder: this.isFolder, options: this.options };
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
    const noun = reply.categoryColumns.some(({ isTaken }) => isTaken) ? 'feature' : 'number column';
    const scaling = this.options.standardize === 'yes' && !isRaw ? ', standardised' : '';
    const skipped = reply.skipped > 0 ? ` Skipped ${countOf(reply.skipped, 'row')} with gaps.` : '';
    const filled =
      reply.gaps > 0 && !isRaw
        ? ` Filled ${countOf(reply.gaps, 'gap')} with the column’s mean.`
        : '';
    byId('file-summary').append(
      `: ${countOf(reply.rows, 'row')} of ${countOf(features, noun)}${scaling}.${skipped}${filled}`,
    );
    byId('file-notices').append(...reply.notices.map((text) => create('li', '', text)));
    if (reply.hasBadRows) byId<HTMLDetailsElement>('reading-options').open = true;
    this.listColumns(reply);
    this.listCategories(reply);
  }

  private get options(): ReadingOptions {
    const entries = OPTION_NAMES.map((name) => [name, control(name).value]);
    return Object.fromEntries(entries) as ReadingOptions;
  }

  private fill(options: ReadingOptions): void {
    fillControls('', options, READING_DEFAULTS);
  }

  /** A checkbox for each number column, which edits the list of label columns. */
  private listColumns({ numberColumns, labelNames, categoryColumns }: FileReport): void {
    const box = byId('feature-choices');
    const known = [...box.querySelectorAll('input')].map(({ value }) => value);
    // The features of a category come and go with its own checkbox.
    const isOwn = (name: string): boolean =>
      !categoryColumns.some((column) => name.startsWith(`${column.name}=`));
    const names = new Set(
      [...known, ...numberColumns.map(({ name }) => name), ...labelNames].filter(isOwn),
    );
    const used = numberColumns.filter(({ isFeature }) => isFeature).map(({ name }) => name);
    box.parentElement!.hidden = names.size > MAX_CHECKBOXES;
    if (names.size > MAX_CHECKBOXES) return;
    const present = [...names].filter(
      (name) => labelNames.includes(name) || numberColumns.some((column) => column.name === name),
    );
    fillChoices(box, present, used, (ticked) => {
      const typed = splitNames(this.options.keep).filter((name) => !present.includes(name));
      const unticked = present.filter((name) => !ticked.includes(name));
      control('keep').value = joinNames([...typed, ...unticked]);
      control('columns').value = '';
    });
  }

  /** A checkbox for each column of few values, which edits the list of category columns. */
  private listCategories({ categoryColumns }: FileReport): void {
    const box = byId('category-choices');
    const offered = categoryColumns.filter(({ isTaken }, j) => isTaken || j < MAX_CHECKBOXES);
    const namesOf = (columns: typeof offered): string[] => columns.map(({ name }) => name);
    box.parentElement!.hidden = offered.length === 0;
    fillChoices(
      box,
      namesOf(offered),
      namesOf(offered.filter(({ isTaken }) => isTaken)),
      (ticked) => {
        control('categories').value = ticked.length > 0 ? joinNames(ticked) : '';
      },
    );
  }

  private take(file?: File, isFolder = false): void {
    if (!file) return;
    const replacesAnother = this.file !== undefined;
    [this.file, this.isFolder] = [file, isFolder];
    byId('feature-choices').replaceChildren();
    byId('category-choices').parentElement!.hidden = true;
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
      const { files, items } = event.dataTransfer!;
      const item = [...items].find(({ kind }) => kind === 'file');
      this.take(files[0], item?.webkitGetAsEntry()?.isDirectory);
    });
  }
}

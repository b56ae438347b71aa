import { type Fields, knownFields } from '../../core/checks.js';
import { messageOf, OptionError } from '../../core/errors.js';
import { Matrix } from '../../core/matrix.js';
import { type AnyRows, readSparse } from '../../core/sparse.js';
import { type Bytes, damaged, FORMAT_VERSION, pack } from './container.js';

export type ModelKind =
  | 'PCA'
  | 'KernelPCA'
  | 'OnlinePCA'
  | 'OnlineKernelPCA'
  | 'Monitor'
  | 'IncidentDetector'
  | 'IncidentGroups';

export function saveRecord(
  kind: ModelKind,
  state: object,
  options: unknown,
  loadedMetadata: unknown,
): Bytes {
  const { metadata = loadedMetadata } = knownFields(options, ['metadata'], 'save');
  let text: string | undefined;
  try {
    // As text, so that no key of the user's can pass for one of the format's.
    text = JSON.stringify(metadata);
  } catch (error) {
    throw new OptionError(`metadata is not JSON (${messageOf(error)}). Pass plain data.`);
  }
  return pack({ kind, metadata: text, ...state });
}

/** Reads the fields of a saved tree, and refuses one that is missing or of the wrong shape. */
export class SavedRecord {
  readonly fields: Fields;
  /** The format version of the file that this record is part of. */
  readonly version: number;

  constructor(tree: unknown, name = 'its header', version = FORMAT_VERSION) {
    if (typeof tree !== 'object' || tree === null) throw damaged(`${name} is missing`);
    this.fields = tree as Fields;
    this.version = version;
  }

  has(name: string): boolean {
    return this.fields[name] !== undefined;
  }

  record(name: string): SavedRecord {
    return new SavedRecord(this.fields[name], name, this.version);
  }

  number(name: string): number {
    return this.take(name, Number.isFinite);
  }

  count(name: string, least = 0, most = Number.MAX_SAFE_INTEGER): number {
    return this.take(name, (n) => Number.isInteger(n) && Number(n) >= least && Number(n) <= most);
  }

  vector(name: string, length?: number): Float64Array {
    return this.take(name, (v) => v instanceof Float64Array && v.length === (length ?? v.length));
  }

  positives(name: string, length: number): Float64Array {
    const values = this.vector(name, length);
    return this.take(name, () => values.every((value) => value > 0));
  }

  matrix(name: string, rows?: number, columns?: number): Matrix {
    const fits = (m: Matrix): boolean =>
      m.rows === (rows ?? m.rows) && m.columns === (columns ?? m.columns);
    return this.take(name, (value) => value instanceof Matrix && fits(value));
  }

  anyRows(name: string): AnyRows {
    return this.fields[name] instanceof Matrix
      ? this.matrix(name)
      : this.record(name).options(readSparse);
  }

  /** Fills a tree of numbers and Float64Arrays, in place, from saved fields of the same shape. An empty array is one that grows, and takes any length. `added` names the fields that may be absent. */
  readInto(state: object, added: readonly string[] = []): void {
    for (const [name, value] of Object.entries(state) as [string, unknown][]) {
      if (added.includes(name) && !this.has(name)) continue;
      if (typeof value === 'number') Object.assign(state, { [name]: this.number(name) });
      else if (value instanceof Float64Array && value.length === 0)
        Object.assign(state, { [name]: this.vector(name).slice() });
      else if (value instanceof Float64Array) value.set(this.vector(name, value.length));
      else if (value) this.record(name).readInto(value, added);
    }
  }

  /** Runs a reader of options on saved ones: what it rejects is damage, not the caller's mistake. */
  options<T>(read: (fields: Fields) => T): T {
    try {
      return read(this.fields);
    } catch (error) {
      throw damaged(`a saved option is wrong (${messageOf(error)})`);
    }
  }

  metadata(): unknown {
    return this.options(({ metadata }): unknown =>
      metadata === undefined ? undefined : JSON.parse(metadata as string),
    );
  }

  private take<T>(name: string, accepts: (value: unknown) => boolean): T {
    if (!accepts(this.fields[name])) throw damaged(`${name} is missing or has the wrong shape`);
    return this.fields[name] as T;
  }
}

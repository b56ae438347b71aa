// Several files, or a folder of them, read as one table.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { range } from '../core/vector.js';
import { InputError, OptionError } from '../index.js';
import { joinCategories } from '../table/columns/categories.js';
import { listNames } from '../table/names.js';
import type { TableOptions } from '../table/options.js';
import { NoRowsError, SURE_ROWS } from '../table/records.js';
import type { TableRow } from '../table/rows.js';
import { chain } from '../table/source/lookahead.js';
import type { Table } from '../table/table.js';
import { inFile, onPath } from './files.js';
import { type Input, openInput } from './input.js';
import { nameFlag } from './settings.js';
import { notice } from './terminal.js';

type Layout = Pick<Table, 'featureNames' | 'keptNames' | 'coding' | 'isSparse' | 'place'>;

export interface Parts extends Layout {
  readonly paths: string[];
  /** The rows of one file after another. Files can be read again, which says nothing new. */
  batches(): AsyncIterable<TableRow[]>;
}

/** Spark and Hadoop leave _SUCCESS and .crc files beside the parts. */
const IS_NO_PART = /^[._]/;
const naturally = new Intl.Collator('en', { numeric: true });

/** The paths, with each folder replaced by all the files within it. */
export function listFiles(paths: readonly string[]): string[] {
  const within = (path: string): string[] => {
    if (path === '-' || !onPath('read', path, () => statSync(path)).isDirectory()) return [path];
    const names = onPath('read', path, () => readdirSync(path)).sort(naturally.compare);
    return names.flatMap((name) => (IS_NO_PART.test(name) ? [] : within(join(path, name))));
  };
  return paths.flatMap((path) => {
    const files = within(path);
    if (files.length > 0) return files;
    throw new OptionError(`The folder ${path} holds no files. Check the path.`);
  });
}

export const isFile = (path: string): boolean => path !== '-' && statSync(path).isFile();

const quietly = (options: TableOptions): TableOptions => ({
  ...options,
  onNotice: () => undefined,
});

/** Opens each file, to find the one with the most features and the categories of all. */
export async function surveyFiles(
  paths: string[],
  options: TableOptions,
): Promise<{ widest: string; names: string[]; modelCoding?: Table['coding'] }> {
  let widest: { path: string; width: number; names: string[] } | undefined;
  let categories: Table['coding']['categories'] = [];
  for (const path of paths) {
    if (!isFile(path))
      throw new OptionError(
        `${path} is a pipe, and cannot be one of several files. Save it first.`,
      );
    try {
      const input = await openInput(path, quietly(options), 'part');
      const rows = (await chain(input.batches).next().finally(input.close)).value as TableRow[];
      const own = input.coding.categories;
      const features = input.featureNames.length - own.flatMap(([, values]) => values).length;
      // In a row or two, any empty cell may pass for a feature.
      const width = rows.length < SURE_ROWS ? 0 : features;
      if (width > (widest?.width ?? -1)) widest = { path, width, names: input.featureNames };
      categories = joinCategories(categories, own, nameFlag);
    } catch (error) {
      if (!(error instanceof NoRowsError)) throw inFile(path, error);
    }
  }
  if (!widest) throw new InputError('None of the files has a row. Check them.');
  const modelCoding = options.modelCoding ?? { categories, units: [] };
  return { widest: widest.path, names: widest.names, modelCoding };
}

/** The rows of a part that has the layout's columns, in any order. */
async function* rowsOfPart(
  input: Input,
  layout: Layout,
  widest: string,
): AsyncGenerator<TableRow[]> {
  const extra = input.keptNames.slice(layout.keptNames.length);
  if (extra.length > 0) {
    throw new InputError(
      `It has ${listNames(extra)}, which ${widest} lacks. Give all files the same columns, or choose the features with --columns.`,
    );
  }
  const indices = layout.isSparse ? Int32Array.from(range(layout.featureNames.length)) : undefined;
  for await (const rows of input.batches)
    yield indices && !input.isSparse ? rows.map((row) => ({ ...row, indices })) : rows;
}

export async function openParts(paths: string[], options: TableOptions): Promise<Parts> {
  if (paths.length === 1) {
    const unread = [await openInput(paths[0], options, 'whole')];
    async function* batches(): AsyncGenerator<TableRow[]> {
      yield* (unread.pop() ?? (await openInput(paths[0], quietly(options), 'part'))).batches;
    }
    return { ...unread[0], paths, batches };
  }

  const { widest, modelCoding } = await surveyFiles(paths, options);
  const said = new Set<string>();
  const onNotice = (message: string): void => void (said.add(message), notice(message));
  const layout = await openInput(widest, { ...options, modelCoding, onNotice }, 'whole');
  layout.close();
  if (paths.some((path) => /[^/\\=]=[^/\\]*[/\\]/.test(path)))
    notice('Folder names such as year=2025 are not read as columns.');
  const alike = {
    ...options,
    modelColumns: layout.featureNames,
    modelCoding: layout.coding,
    keep: layout.keptNames,
    takesSparse: layout.isSparse,
  };
  let passes = 0;
  async function* batches(): AsyncGenerator<TableRow[]> {
    const isFirstPass = passes++ === 0;
    let [left, lastError] = [options.rows ?? Infinity, undefined as unknown];
    let hasRows = false;
    for (const path of paths) {
      let input: Input | undefined;
      const onNotice = (message: string): void => {
        if (isFirstPass && (input || !said.has(message))) notice(`${path}: ${message}`);
      };
      try {
        input = await openInput(path, { ...alike, rows: options.rows && left, onNotice }, 'part');
        for await (const rows of rowsOfPart(input, layout, widest)) {
          [left, hasRows] = [left - rows.length, true];
          yield rows;
        }
      } catch (error) {
        lastError = inFile(path, error);
        if (!(error instanceof NoRowsError)) throw error;
        if (isFirstPass) notice(`${path} gives no rows.`);
      } finally {
        input?.close();
      }
      if (left === 0) break;
    }
    if (!hasRows) throw lastError;
  }
  return { ...layout, paths, batches };
}

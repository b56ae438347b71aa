// A saved model with the columns and scaling of the table it learned from. See docs/format.md.
import { readFileSync } from 'node:fs';
import { FormatError, type load, Monitor, OptionError } from '../index.js';
import { restoreModel } from '../load.js';
import type { Mergeable } from '../models/option-types.js';
import { openSaved } from '../models/saving/open.js';
import type { Coding } from '../table/options.js';
import { FeatureScaler, type ScalerState } from './scaler.js';
import { inFile, onPath, writeAtomically } from './files.js';
import type { Flags } from './flags.js';
import { DetectorGroups } from './incidents/groups.js';
import { runtimeOptions } from './settings.js';
import { type Bookmark, isBookmark } from './streaming/bookmark.js';

export type AnyModel = Awaited<ReturnType<typeof load<Monitor>>> | DetectorGroups;

interface Metadata {
  readonly kpcaTable?: ScalerState;
  readonly kpcaRun?: Bookmark;
}

export interface ModelFile {
  readonly model: AnyModel;
  /** A model that a program saved has none, and takes the numeric columns in order. */
  readonly scaler?: FeatureScaler;
  /** Only a stream leaves one. */
  readonly bookmark?: Bookmark;
}

export async function saveModel(
  path: string,
  model: Pick<AnyModel, 'save'>,
  scaler: FeatureScaler,
  { coding }: { coding?: Coding } = scaler.state,
  bookmark?: Bookmark,
): Promise<void> {
  // A model that has learned units keeps them over an input whose numbers are bare.
  const units = [...new Map([...(scaler.state.coding?.units ?? []), ...(coding?.units ?? [])])];
  const metadata: Metadata = {
    kpcaTable: { ...scaler.state, coding: coding && { ...coding, units } },
    kpcaRun: bookmark,
  };
  // Through JSON, which drops the fields that are undefined.
  const plain: unknown = JSON.parse(JSON.stringify(metadata));
  writeAtomically(path, await model.save({ metadata: plain }));
}

/** Refuses a model that another command goes on with. `problem` takes the place of saying what it is. */
export function wrongModel(model: AnyModel, path: string, problem?: string): OptionError {
  let [what, command] = ['was fitted to a whole table, and cannot learn more', 'apply'];
  if (model instanceof DetectorGroups)
    [what, command] = ['is an incident detector', 'incidents --resume'];
  else if (model instanceof Monitor) [what, command] = ['is a monitor', 'watch'];
  else if ('step' in model) [what, command] = ['is a learner', 'stream'];
  return new OptionError(`${path} ${problem ?? what}. Use kpca ${command}.`);
}

function isCoding({ categories, units, labels = [] }: Coding): boolean {
  const isText = (item: unknown): boolean => typeof item === 'string';
  const arePairs = (list: unknown, isSecond: (item: unknown) => boolean): boolean =>
    Array.isArray(list) &&
    list.every((pair) => Array.isArray(pair) && isText(pair[0]) && isSecond(pair[1]));
  return (
    arePairs(units, isText) &&
    arePairs(labels, isText) &&
    arePairs(categories, (values) => Array.isArray(values) && values.every(isText))
  );
}

function isSound(state: ScalerState, size?: number): boolean {
  const { columns, means, counts, offsets, scales, idle = [] } = state;
  const isList = (list: unknown, type: string): boolean =>
    Array.isArray(list) && list.length === size && list.every((item) => typeof item === type);
  const numbers = offsets || scales ? [means, counts, offsets, scales] : [means, counts];
  return (
    isList(columns, 'string') &&
    (!state.coding || isCoding(state.coding)) &&
    numbers.every((list) => isList(list, 'number')) &&
    Array.isArray(idle) &&
    idle.every((entry) => scales?.[entry?.column] !== undefined)
  );
}

export async function loadModel(path: string, flags: Flags): Promise<ModelFile> {
  const bytes = onPath('read', path, () => readFileSync(path));
  const { saved, runtime } = await openSaved(bytes, await runtimeOptions(flags));
  const model =
    DetectorGroups.restore(saved, runtime) ?? (restoreModel(saved, runtime) as AnyModel);
  const { kpcaTable: state, kpcaRun } = (model.metadata ?? {}) as Metadata;
  if (!state) return { model };
  if (!isSound(state, model.columns)) {
    throw new FormatError(
      `The column names and scaling in ${path} are damaged. Save the model again.`,
    );
  }
  // A program that trained the model further has kept the bookmark, which no longer holds.
  const isCurrent = isBookmark(kpcaRun) && 'trials' in model && kpcaRun.trials === model.trials;
  return { model, scaler: new FeatureScaler(state), bookmark: isCurrent ? kpcaRun : undefined };
}

/** A fitted model or a learner. */
export async function loadMergeable(
  path: string,
  flags: Flags,
): Promise<{ model: Mergeable; scaler?: FeatureScaler }> {
  const { model, scaler } = await loadModel(path, flags).catch((error: unknown) => {
    throw error instanceof FormatError ? inFile(path, error) : error;
  });
  if (!(model instanceof Monitor || model instanceof DetectorGroups)) return { model, scaler };
  throw new OptionError(
    `${path} is ${model instanceof Monitor ? 'a monitor' : 'an incident detector'}. Pass a model that kpca fit, stream or merge saved.`,
  );
}

// A saved model with the columns and scaling of the table it learned from. See docs/format.md.
import { readFileSync } from 'node:fs';
import { FormatError, load } from '../index.js';
import { FeatureScaler, type ScalerState } from '../table/scaler.js';
import { onPath, writeAtomically } from './files.js';
import type { Flags } from './flags.js';
import { warn } from './terminal.js';

export type AnyModel = Awaited<ReturnType<typeof load>>;

export async function saveModel(
  path: string,
  model: AnyModel,
  scaler: FeatureScaler,
): Promise<void> {
  writeAtomically(path, await model.save({ metadata: { kpcaTable: scaler.state } }));
}

function isSound({ columns, means, counts, offsets, scales }: ScalerState, size?: number): boolean {
  const isList = (list: unknown, type: string): boolean =>
    Array.isArray(list) && list.length === size && list.every((item) => typeof item === type);
  const numbers = offsets || scales ? [means, counts, offsets, scales] : [means, counts];
  return isList(columns, 'string') && numbers.every((list) => isList(list, 'number'));
}

/** A model that a program saved has no scaler, and takes the numeric columns in order. */
export async function loadModel(
  path: string,
  { backend }: Flags,
): Promise<{ model: AnyModel; scaler?: FeatureScaler }> {
  const model = await load(
    onPath('read', path, () => readFileSync(path)),
    { backend, onWarning: warn },
  );
  const state = (model.metadata as { kpcaTable?: ScalerState } | null | undefined)?.kpcaTable;
  if (!state) return { model };
  if (isSound(state, model.columns)) return { model, scaler: new FeatureScaler(state) };
  throw new FormatError(
    `The column names and scaling in ${path} are damaged. Save the model again.`,
  );
}

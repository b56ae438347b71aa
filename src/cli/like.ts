// --like, which gives a fit or a learner the kernel, scale and columns of a saved model.
import { kernelType } from '../core/kernel.js';
import type { Mergeable } from '../models/option-types.js';
import type { FeatureScaler } from './scaler.js';
import type { Flags } from './flags.js';
import { loadMergeable } from './model-file.js';
import { refuseFlags } from './settings.js';

const FIXED = ['kernel', 'gamma', 'degree', 'coef0', 'standardize', 'warmup'];

export interface Like {
  readonly model: Mergeable;
  readonly scaler?: FeatureScaler;
  /** The flags that the model stands for. */
  readonly flags: Pick<Flags, 'kernel' | 'modelColumns' | 'modelCoding'>;
}

export async function openLike(flags: Flags): Promise<Like | undefined> {
  if (flags.like === undefined) return undefined;
  refuseFlags(flags, FIXED, 'is fixed by the model that --like opens');
  const { model, scaler } = await loadMergeable(flags.like, flags);
  // A column that was idle keeps its scale, or the parts would each find another.
  if (scaler) scaler.state.idle = undefined;
  const kernel = 'kernel' in model ? (kernelType(model.kernel!) as Flags['kernel']) : 'none';
  const { columns: modelColumns, coding: modelCoding } = scaler?.state ?? {};
  return { model, scaler, flags: { kernel, modelColumns, modelCoding } };
}

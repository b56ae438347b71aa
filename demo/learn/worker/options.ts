// From the form's text to the library's options, and from its errors back to a control.
import {
  BackendError,
  InputError,
  type Kernel,
  NumericalError,
  type OnlineKernelPCAOptions,
} from 'online-kpca';
import { messageOf } from '../../../src/core/errors.js';
import { valueOf } from '../../shared/view.js';
import type { Problem } from '../protocol.js';
import { KERNEL_PARAMETERS, type SettingName, type Settings } from '../settings.js';

export function learnerOptions(settings: Settings): OnlineKernelPCAOptions & { kernel: Kernel } {
  const values = (names: SettingName[] = []): object =>
    Object.fromEntries(names.map((name) => [name, valueOf(settings[name])]));
  return {
    ...values(['components', 'learningRate', 'batch', 'seed', 'backend']),
    kernel: { type: settings.kernel, ...values(KERNEL_PARAMETERS[settings.kernel]) } as Kernel,
    center: settings.center === 'yes',
    [settings.memory]: valueOf(settings.held) ?? '',
  };
}

export function controlFor(error: unknown): Problem['control'] {
  if (error instanceof InputError) return 'data';
  if (error instanceof BackendError) return 'backend';
  if (error instanceof NumericalError) return 'kernel';
  const named = /batch|budget|window|components|learningRate|seed|gamma|degree|coef0/.exec(
    messageOf(error),
  )?.[0];
  return named === 'budget' || named === 'window'
    ? 'held'
    : ((named as SettingName | undefined) ?? 'data');
}

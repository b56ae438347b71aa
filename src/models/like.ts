// The option `like`, which gives the parts of a table one feature space.
import { type Fields, invalidOption } from '../core/checks.js';
import { OptionError } from '../core/errors.js';
import type { Kernel } from '../core/kernel.js';
import type { Scaling } from './scaling.js';

/** The key under which a fitted model or a learner gives its `Template`. @internal */
export const TEMPLATE = Symbol('template');

export interface Template {
  /** A learner has none before its first row. */
  readonly columns?: number;
  readonly scaling?: Scaling;
  readonly kernel?: Kernel;
}

export function templateOf(model: unknown): Template | undefined {
  return (model as { [TEMPLATE]?: Template } | undefined)?.[TEMPLATE];
}

const fixedByLike = (name: string): OptionError =>
  new OptionError(`${name} is fixed by the model given as like. Leave it out.`);

export function readLike({ like, standardize }: Fields): Template | undefined {
  if (like === undefined) return undefined;
  const template = templateOf(like);
  if (!template) throw invalidOption('like', like, 'a fitted model or a learner');
  if (template.columns === undefined)
    throw new OptionError('like is a learner that has seen no rows. Give it some first.');
  if (standardize) throw fixedByLike('standardize');
  return template;
}

export function kernelOption({ kernel }: Fields, like?: Template): unknown {
  if (like?.kernel && kernel !== undefined) throw fixedByLike('kernel');
  return like?.kernel ?? kernel;
}

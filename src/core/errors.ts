/** The base of every error this library raises. The message names the cause and the fix. */
export class KpcaError extends Error {
  override readonly name: string = 'KpcaError';
}

/** Data that is empty, ragged, not finite or of the wrong shape. */
export class InputError extends KpcaError {
  override readonly name = 'InputError';
}

/** An option that is unknown, of the wrong type, or impossible beside another. */
export class OptionError extends KpcaError {
  override readonly name = 'OptionError';
}

/** A result that cannot be computed accurately: an indefinite kernel, or values out of range. */
export class NumericalError extends KpcaError {
  override readonly name = 'NumericalError';
}

/** A job too large for memory or for the device. */
export class LimitError extends KpcaError {
  override readonly name = 'LimitError';
}

/** No adapter, a lost device, or an error that the device reported. */
export class BackendError extends KpcaError {
  override readonly name = 'BackendError';
}

/** Saved bytes that are truncated, altered, or from a newer release. */
export class FormatError extends KpcaError {
  override readonly name = 'FormatError';
}

/** A model, learner or backend used after `dispose()`. */
export class DisposedError extends KpcaError {
  override readonly name = 'DisposedError';
}

/** A short rendering of any value, for messages. */
export function describe(value: unknown): string {
  if (typeof value === 'string') return `'${value.length > 40 ? `${value.slice(0, 40)}…` : value}'`;
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return 'a function';
  if (Array.isArray(value)) return 'an array';
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}

export function describeBytes(bytes: number): string {
  if (bytes >= 1e9) return `${(bytes / 1e9).toFixed(1)} GB`;
  return bytes >= 1e6 ? `${(bytes / 1e6).toFixed(1)} MB` : `${(bytes / 1e3).toFixed(1)} kB`;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

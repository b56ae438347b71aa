/**
 * The base of every error this library raises. The message names the cause and the fix.
 *
 * @example
 * ```ts
 * try {
 *   await PCA.fit(rows);
 * } catch (error) {
 *   if (error instanceof KpcaError) console.error(error.message);
 * }
 * ```
 */
export class KpcaError extends Error {
  /** The name of the class, which survives minifying. */
  override readonly name: string = 'KpcaError';
}

/**
 * Data that is empty, ragged, not finite or of the wrong shape.
 *
 * @example
 * ```ts
 * await PCA.fit([[1, 2], [3]]); // Rejects, as the second row is too short.
 * ```
 */
export class InputError extends KpcaError {
  /** The name of the class, which survives minifying. */
  override readonly name = 'InputError';
}

/**
 * An option that is unknown, of the wrong type, or impossible beside another.
 *
 * @example
 * ```ts
 * await PCA.fit(rows, { components: 0 }); // Rejects.
 * ```
 */
export class OptionError extends KpcaError {
  /** The name of the class, which survives minifying. */
  override readonly name = 'OptionError';
}

/**
 * A result that cannot be computed accurately: an indefinite kernel, or values out of range.
 *
 * @example
 * ```ts
 * await KernelPCA.fit(rows, { kernel: () => NaN }); // Rejects.
 * ```
 */
export class NumericalError extends KpcaError {
  /** The name of the class, which survives minifying. */
  override readonly name = 'NumericalError';
}

/**
 * A job too large for memory or for the device.
 *
 * @example
 * ```ts
 * await OnlineKernelPCA.create({ budget: 1e9 }); // Rejects, and says how much memory it needs.
 * ```
 */
export class LimitError extends KpcaError {
  /** The name of the class, which survives minifying. */
  override readonly name = 'LimitError';
}

/**
 * No adapter, a lost device, or an error that the device reported.
 *
 * @example
 * ```ts
 * await createBackend('webgpu'); // Rejects where there is no WebGPU adapter.
 * ```
 */
export class BackendError extends KpcaError {
  /** The name of the class, which survives minifying. */
  override readonly name = 'BackendError';
}

/**
 * Saved bytes that are truncated, altered, from a newer release, or of another kind of model.
 *
 * @example
 * ```ts
 * await load((await model.save()).slice(0, 100)); // Rejects, as the bytes are cut short.
 * ```
 */
export class FormatError extends KpcaError {
  /** The name of the class, which survives minifying. */
  override readonly name = 'FormatError';
}

/**
 * A model, learner or backend used after `dispose()`.
 *
 * @example
 * ```ts
 * model.dispose();
 * await model.transform(rows); // Rejects.
 * ```
 */
export class DisposedError extends KpcaError {
  /** The name of the class, which survives minifying. */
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

// Support for `using`, also where the runtime or the user's `lib` has no Symbol.dispose.

/** `Symbol.dispose` if the program's types know of it, and otherwise no key at all. */
type DisposeKey = SymbolConstructor extends { readonly dispose: infer Key extends symbol }
  ? Key
  : never;

/** What `using` needs in order to call `dispose()` at the end of a block. */
export type Usable = Record<DisposeKey, () => void>;

// TypeScript's output for `using` throws unless the symbol exists. This is the one that esbuild
// and Babel fall back on.
const DISPOSE = ((Symbol as { dispose?: symbol }).dispose ??= Symbol.for('Symbol.dispose'));

/** The base of whatever has a `dispose()`. It lets `using` make that call. */
export const Resource = class {
  [DISPOSE](this: { dispose(): void }): void {
    this.dispose();
  }
} as unknown as abstract new () => Usable;

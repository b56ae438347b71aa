// The part of saxen that is used here. It ships no types.
declare module 'saxen' {
  type Decode = (text: string) => string;

  interface Hooks {
    openTag(
      element: string,
      attributes: () => Record<string, string> | false,
      decode: Decode,
    ): void;
    closeTag(element: string): void;
    text(text: string, decode: Decode): void;
    cdata(text: string): void;
    error(error: Error): void;
  }

  export class Parser {
    on<Name extends keyof Hooks>(name: Name, hook: Hooks[Name]): this;
    write(xml: string): this;
    end(): Error | null;
  }
}

// Node has WebAssembly, but TypeScript declares it only together with the DOM.
declare namespace WebAssembly {
  type ModuleImports = Record<string, (...args: never[]) => unknown>;

  // eslint-disable-next-line @typescript-eslint/no-extraneous-class
  class Module {
    constructor(bytes: Uint8Array);
    static imports(module: Module): { module: string; name: string }[];
  }

  class Instance {
    constructor(module: Module, imports: Record<string, ModuleImports>);
    readonly exports: Record<string, unknown>;
  }

  interface Memory {
    readonly buffer: ArrayBuffer;
  }
}

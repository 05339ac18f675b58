// Node has WebAssembly, but TypeScript declares it only together with the DOM.
declare namespace WebAssembly {
  type ModuleImports = Record<string, ((...args: never[]) => unknown) | Memory>;

  // eslint-disable-next-line @typescript-eslint/no-extraneous-class
  class Module {
    constructor(bytes: Uint8Array);
    static customSections(module: Module, name: string): ArrayBuffer[];
    static imports(module: Module): { module: string; name: string }[];
  }

  class Instance {
    constructor(module: Module, imports: Record<string, ModuleImports>);
    readonly exports: Record<string, unknown>;
  }

  interface Table {
    get(index: number): (argument: number) => number;
  }

  class Memory {
    constructor(descriptor: { initial: number });
    readonly buffer: ArrayBuffer;
  }
}

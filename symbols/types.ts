// What an ELF file says about its code. It is plain data, so it can be sent to a worker.

export interface ImageSymbol {
  readonly name: string;
  /** For a function, without the Thumb bit. */
  readonly address: number;
  /** Code that states no size runs to the next symbol, or to the end of its section. */
  readonly size: number;
  /** A label is a place in code that has no type, as in most hand-written assembly. */
  readonly kind: "function" | "label" | "data";
  readonly binding: "global" | "local" | "weak";
}

export interface DebugSection {
  readonly bytes: Uint8Array;
  /** Whether `bytes` is a zlib stream. */
  readonly compressed: boolean;
}

/** The DWARF sections that line numbers come from, as yet unparsed. */
export interface LineSections {
  readonly line: DebugSection;
  readonly str?: DebugSection;
  readonly lineStr?: DebugSection;
  /** Where the program lies when it runs. Rows elsewhere describe code that the linker discarded. */
  readonly extents: readonly { readonly address: number; readonly size: number }[];
}

export interface SymbolFile {
  readonly name: string;
  readonly symbols: readonly ImageSymbol[];
  readonly lines?: LineSections;
}

export interface SourceLine {
  readonly file: string;
  readonly line: number;
}

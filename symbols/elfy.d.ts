// The part of elfy that we use. Enumerations come as names, and as undefined where elfy does not know the value.
declare module "elfy" {
  export interface Header {
    class: "32" | "64";
    endian: "lsb" | "msb";
    type: string | undefined;
    machine: string | undefined;
    phoff: number;
    phentsize: number;
    phnum: number;
    shoff: number;
    shentsize: number;
    shnum: number;
    shstrndx: number;
  }

  export interface Program {
    type: string | undefined;
    offset: number;
    paddr: number;
    filesz: number;
  }

  export interface Section {
    /** An offset into the table of section names. */
    name: number;
    type: string | number;
    /** By name, or by value where elfy has no name for the flag. */
    flags: Record<string | number, true | undefined>;
    addr: number;
    off: number;
    size: number;
    link: number;
    /** Cut short, without complaint, where the file ends. */
    data: Uint8Array;
  }

  class Parser {
    parseHeader(file: Uint8Array): Header;
    parseBody(file: Uint8Array, header: Header): { programs: Program[]; sections: Section[] };
  }

  const elfy: { Parser: typeof Parser };
  export default elfy;
}

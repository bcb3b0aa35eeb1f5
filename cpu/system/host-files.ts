import type { StateStore } from "../../base/state.ts";

/** newlib's numbers. */
export const enum Errno {
  ENOENT = 2,
  EIO = 5,
  EBADF = 9,
  EACCES = 13,
  EFAULT = 14,
  EISDIR = 21,
  EINVAL = 22,
  EMFILE = 24,
  ENOSPC = 28,
  ESPIPE = 29,
  ENOSYS = 88,
}

/** A call on a file has failed. The message, if there is one, is worth a note. */
export class FileError extends Error {
  constructor(
    readonly errno: Errno,
    message: string = "",
  ) {
    super(message);
  }
}

/** The one folder that firmware may reach. Each call stands alone, and throws `FileError`. */
export interface HostFolder {
  /** Makes sure that a file can be opened: one that is there, or else a new one, or an emptied one. */
  open(name: string, how: "existing" | "kept" | "emptied"): void;
  length(name: string): number;
  read(name: string, position: number, length: number): Uint8Array;
  write(name: string, position: number, bytes: Uint8Array): void;
  remove(name: string): void;
  rename(from: string, to: string): void;
}

/** Those below are the console's and the features file's. */
export const FIRST_FILE_HANDLE = 5;
const MAX_OPEN_FILES = 64;
/** SYS_OPEN's modes are r, w and a, in fours. Within each, this bit is the `+`. */
const MODES = ["existing", "emptied", "kept"] as const;
const UPDATE = 2;

interface OpenFile {
  readonly name: string;
  readonly mode: number;
  readonly position: number;
}

/** The files that firmware has open. A snapshot has their positions, but not their contents. */
export class HostFiles {
  /** Without one, every name is refused. */
  folder: HostFolder | undefined = undefined;
  private readonly now: { files: readonly (OpenFile | undefined)[] };

  constructor(state: StateStore) {
    this.now = state.values({ files: [] });
  }

  reset(): void {
    this.now.files = [];
  }

  open(name: string, mode: number): number {
    const folder = this.demandFolder(`opening ${JSON.stringify(name)}`);
    if (mode >> 2 >= MODES.length) throw new FileError(Errno.EINVAL);
    const free = [...this.now.files, undefined].indexOf(undefined);
    if (free === MAX_OPEN_FILES) throw new FileError(Errno.EMFILE, `${MAX_OPEN_FILES} files are open already.`);
    folder.open(name, MODES[mode >> 2]);
    this.put(FIRST_FILE_HANDLE + free, { name, mode, position: 0 });
    return FIRST_FILE_HANDLE + free;
  }

  close(handle: number): void {
    this.demand(handle);
    this.put(handle, undefined);
  }

  length(handle: number): number {
    const { name } = this.demand(handle);
    return this.demandFolder(name).length(name);
  }

  seek(handle: number, position: number): void {
    if (position >= 2 ** 31) throw new FileError(Errno.EINVAL);
    this.put(handle, { ...this.demand(handle), position });
  }

  read(handle: number, length: number): Uint8Array {
    const { name, mode, position } = this.demand(handle);
    if (MODES[mode >> 2] !== "existing" && !(mode & UPDATE)) throw new FileError(Errno.EBADF);
    const bytes = this.demandFolder(name).read(name, position, length);
    this.seek(handle, position + bytes.length);
    return bytes;
  }

  write(handle: number, bytes: Uint8Array): void {
    const { name, mode, position } = this.demand(handle);
    if (MODES[mode >> 2] === "existing" && !(mode & UPDATE)) throw new FileError(Errno.EBADF);
    const at = MODES[mode >> 2] === "kept" ? this.length(handle) : position;
    this.demandFolder(name).write(name, at, bytes);
    this.seek(handle, at + bytes.length);
  }

  remove(name: string): void {
    this.demandFolder(`removing ${JSON.stringify(name)}`).remove(name);
  }

  rename(from: string, to: string): void {
    this.demandFolder(`renaming ${JSON.stringify(from)}`).rename(from, to);
  }

  demandFolder(what: string): HostFolder {
    if (this.folder) return this.folder;
    throw new FileError(Errno.EACCES, `Semihosting reaches no host files without --host-dir, so ${what} failed.`);
  }

  private demand(handle: number): OpenFile {
    const file = this.now.files[handle - FIRST_FILE_HANDLE];
    if (!file) throw new FileError(Errno.EBADF);
    return file;
  }

  private put(handle: number, file: OpenFile | undefined): void {
    const files = [...this.now.files];
    files[handle - FIRST_FILE_HANDLE] = file;
    this.now.files = files;
  }
}

import type { ChipContext } from "../../base/chip-context.ts";
import { doubled } from "../../base/doubled.ts";
import { hex } from "../../base/format.ts";
import type { Bus } from "../../memory/bus.ts";
import { BusError } from "../../memory/device.ts";
import type { CoreHost } from "./host.ts";
import { Errno, FIRST_FILE_HANDLE, FileError, HostFiles } from "./host-files.ts";

const enum Sys {
  OPEN = 0x01,
  CLOSE = 0x02,
  WRITEC = 0x03,
  WRITE0 = 0x04,
  WRITE = 0x05,
  READ = 0x06,
  READC = 0x07,
  ISERROR = 0x08,
  ISTTY = 0x09,
  SEEK = 0x0a,
  FLEN = 0x0c,
  TMPNAM = 0x0d,
  REMOVE = 0x0e,
  RENAME = 0x0f,
  CLOCK = 0x10,
  TIME = 0x11,
  SYSTEM = 0x12,
  ERRNO = 0x13,
  GET_CMDLINE = 0x15,
  HEAPINFO = 0x16,
  EXIT = 0x18,
  EXIT_EXTENDED = 0x20,
  ELAPSED = 0x30,
  TICKFREQ = 0x31,
}

/** The files that are always there. Standard output and error are numbered as on POSIX, for firmware that writes without opening. */
const enum Handle {
  Output = 1,
  Error,
  Input,
  Features,
}

const FAILED = -1;
const ADP_STOPPED_APPLICATION_EXIT = 0x20026;
const FIRST_WRITE_MODE = 4;
const FIRST_APPEND_MODE = 8;
const TICKS_PER_SECOND = 1e9;
/** As large as any memory. A longer write is cut short, and says so in its result. */
const MAX_TRANSFER_BYTES = 1 << 20;
const SHORT_TRANSFER_BYTES = 256;
const MAX_NAME_BYTES = 1024;
/** No firmware that can see the end of its input asks again this often. */
const MAX_READS_PAST_END = 1000;

export const INPUT_NEVER_ENDS =
  "The console has no input, and SYS_READC has said so 1,000 times. The firmware does not see that: picolibc's " +
  "getchar takes the -1 for the byte 0xFF. Read with SYS_READ, or from a file of --host-dir.";

/** The magic number, then SH_EXT_EXIT_EXTENDED and SH_EXT_STDOUT_STDERR. */
const FEATURES = Uint8Array.of(0x53, 0x48, 0x46, 0x42, 0b11);

/** Arm's semihosting calls (version 2), with a console and the files of one folder. Time is the simulation's. */
export class Semihosting {
  readonly files: HostFiles;
  private readonly fields: { errno: number; featuresPosition: number; readsPastEnd: number };
  /** What was last read from the firmware, and views of its start by length: printing allocates nothing. */
  private transfer: Uint8Array = new Uint8Array(SHORT_TRANSFER_BYTES);
  private views: Uint8Array[] = [];

  constructor(
    private readonly context: ChipContext,
    private readonly bus: Bus,
    private readonly host: CoreHost,
  ) {
    this.fields = context.state.fields({ errno: 0, featuresPosition: 0, readsPastEnd: 0 });
    this.files = new HostFiles(context.state);
  }

  reset(): void {
    Object.assign(this.fields, { errno: 0, featuresPosition: 0, readsPastEnd: 0 });
    this.files.reset();
  }

  /** Whether a call is to wait for good, as SYS_READC does under a debugger at which nobody types. */
  blocks(operation: number): boolean {
    return operation === Sys.READC && this.fields.readsPastEnd >= MAX_READS_PAST_END;
  }

  /** Returns the new R0. */
  call(operation: number, parameter: number, stackPointer: number): number {
    try {
      return this.serve(operation, parameter, stackPointer);
    } catch (error) {
      if (error instanceof FileError) {
        if (error.message) this.note(error.message);
        // These two say how many bytes are left.
        const isTransfer = operation === Sys.READ || operation === Sys.WRITE;
        return this.fail(error.errno, isTransfer ? this.bus.peek((parameter + 8) >>> 0, 4) : FAILED);
      }
      if (!(error instanceof BusError)) throw error;
      this.note(`Semihosting call ${hex(operation, 2)} was given a bad pointer: ${error.message}.`);
      return this.fail(Errno.EFAULT);
    }
  }

  private serve(operation: number, parameter: number, stackPointer: number): number {
    const argument = (index: number): number => this.bus.peek((parameter + 4 * index) >>> 0, 4);
    const { clock } = this.context;
    switch (operation) {
      case Sys.OPEN:
        return this.open(this.readName(argument(0)), argument(1));
      case Sys.CLOSE:
        if (argument(0) < FIRST_FILE_HANDLE) return this.byHandle(argument(0), 0, 0);
        this.files.close(argument(0));
        return 0;
      case Sys.WRITEC:
        this.host.output(this.readBytes(parameter, 1));
        return operation;
      case Sys.WRITE0:
        this.host.output(this.readText(parameter, MAX_TRANSFER_BYTES));
        return operation;
      case Sys.WRITE:
        return this.write(argument(0), argument(1), argument(2));
      case Sys.READ:
        return this.read(argument(0), argument(1), argument(2));
      case Sys.READC:
        if (++this.fields.readsPastEnd === MAX_READS_PAST_END) this.note(INPUT_NEVER_ENDS);
        return FAILED;
      case Sys.ISERROR:
        return argument(0) >>> 31;
      case Sys.ISTTY:
        return this.files.isOpen(argument(0)) ? 0 : this.byHandle(argument(0), 1, 0);
      case Sys.SEEK:
        return this.seek(argument(0), argument(1));
      case Sys.FLEN:
        if (argument(0) >= FIRST_FILE_HANDLE) return this.files.length(argument(0));
        return this.byHandle(argument(0), 0, FEATURES.length);
      case Sys.TMPNAM:
        return this.temporaryName(argument(0), argument(1), argument(2));
      case Sys.REMOVE:
        this.files.remove(this.readName(argument(0)));
        return 0;
      case Sys.RENAME:
        this.files.rename(this.readName(argument(0)), this.readName(argument(2)));
        return 0;
      case Sys.SYSTEM:
        throw new FileError(Errno.EACCES, "Semihosting runs no commands on the host, so SYS_SYSTEM failed.");
      case Sys.CLOCK:
        return Math.floor(clock.seconds * 100);
      case Sys.TIME:
        return Math.floor(clock.seconds);
      case Sys.ERRNO:
        return this.fields.errno;
      case Sys.GET_CMDLINE:
        if (argument(1) === 0) return this.fail(Errno.EINVAL);
        this.bus.write(argument(0), 1, 0, "debugger");
        return this.writeWords(parameter + 4, [0]);
      case Sys.HEAPINFO: {
        const { sram } = this.bus.memoryMap;
        // Zero means unknown, and the C library then goes by its linker script. The stack stays where it is.
        return this.writeWords(argument(0), [0, sram.address + sram.bytes, stackPointer & ~7, 0]);
      }
      case Sys.EXIT:
        return this.exit(parameter, 0);
      case Sys.EXIT_EXTENDED:
        return this.exit(argument(0), argument(1) | 0);
      case Sys.ELAPSED: {
        const ticks = Math.round(clock.seconds * TICKS_PER_SECOND);
        return this.writeWords(parameter, [ticks >>> 0, Math.floor(ticks / 2 ** 32)]);
      }
      case Sys.TICKFREQ:
        return TICKS_PER_SECOND;
      default:
        this.note(`There is no semihosting call ${hex(operation, 2)}; it returned -1.`);
        return this.fail(Errno.ENOSYS);
    }
  }

  private open(name: string, mode: number): number {
    if (name === ":tt") {
      if (mode < FIRST_WRITE_MODE) return Handle.Input;
      return mode < FIRST_APPEND_MODE ? Handle.Output : Handle.Error;
    }
    if (name !== ":semihosting-features") return this.files.open(name, mode);
    if (mode > 1) return this.fail(Errno.EACCES);
    this.fields.featuresPosition = 0;
    return Handle.Features;
  }

  /** Returns how many bytes were not written. */
  private write(handle: number, address: number, length: number): number {
    const isFile = handle >= FIRST_FILE_HANDLE;
    if (!isFile && handle !== Handle.Output && handle !== Handle.Error) return this.fail(Errno.EBADF, length);
    const bytes = this.readBytes(address, Math.min(length, MAX_TRANSFER_BYTES));
    if (isFile) this.files.write(handle, bytes);
    else this.host.output(bytes);
    return length - bytes.length;
  }

  /** Returns how many bytes were not read. The console is always at its end. */
  private read(handle: number, address: number, length: number): number {
    if (handle === Handle.Input) return length;
    const bytes =
      handle === Handle.Features
        ? FEATURES.subarray(this.fields.featuresPosition).subarray(0, length)
        : this.files.read(handle, Math.min(length, MAX_TRANSFER_BYTES));
    this.writeBytes(address, bytes);
    if (handle === Handle.Features) this.fields.featuresPosition += bytes.length;
    return length - bytes.length;
  }

  private temporaryName(address: number, number: number, room: number): number {
    this.files.demandFolder("naming a temporary file");
    const name = new TextEncoder().encode(`temporary-${number}\0`);
    if (name.length > room) return this.fail(Errno.EINVAL);
    this.writeBytes(address, name);
    return 0;
  }

  private seek(handle: number, position: number): number {
    if (handle >= FIRST_FILE_HANDLE) {
      this.files.seek(handle, position);
      return 0;
    }
    if (handle !== Handle.Features) return this.fail(isConsole(handle) ? Errno.ESPIPE : Errno.EBADF);
    if (position > FEATURES.length) return this.fail(Errno.EINVAL);
    this.fields.featuresPosition = position;
    return 0;
  }

  private exit(reason: number, code: number): number {
    this.host.exit(reason === ADP_STOPPED_APPLICATION_EXIT ? code : 1);
    return 0;
  }

  private byHandle(handle: number, forConsole: number, forFeatures: number): number {
    if (isConsole(handle)) return forConsole;
    return handle === Handle.Features ? forFeatures : this.fail(Errno.EBADF);
  }

  private fail(errno: Errno, result: number = FAILED): number {
    this.fields.errno = errno;
    return result;
  }

  private note(message: string): void {
    this.context.diagnostics.report("semihosting", message);
  }

  private readName(address: number): string {
    return new TextDecoder().decode(this.readText(address, MAX_NAME_BYTES));
  }

  private readText(address: number, limit: number): Uint8Array {
    return this.readBytes(address, limit, 0);
  }

  /** Stops early at `terminator`. It reads the bus by words, which is most of the cost of firmware that prints a lot. */
  private readBytes(address: number, length: number, terminator: number = -1): Uint8Array {
    if (length > 0) this.host.reading(address >>> 0);
    let count = 0;
    for (let at = address | 0, word = 0; count < length; at = (at + 1) | 0) {
      if (count === 0 || (at & 3) === 0) word = this.bus.peek((at & ~3) >>> 0, 4) | 0;
      const byte = (word >>> (8 * (at & 3))) & 0xff;
      if (byte === terminator) break;
      if (count === this.transfer.length) this.growTransfer();
      this.transfer[count++] = byte;
    }
    if (count >= SHORT_TRANSFER_BYTES) return this.transfer.subarray(0, count);
    this.views[count] ??= this.transfer.subarray(0, count);
    return this.views[count];
  }

  private growTransfer(): void {
    this.transfer = doubled(this.transfer);
    this.views = [];
  }

  private writeBytes(address: number, bytes: Uint8Array): void {
    for (const [index, byte] of bytes.entries()) this.bus.write((address + index) >>> 0, 1, byte, "debugger");
  }

  private writeWords(address: number, words: readonly number[]): number {
    for (const [index, word] of words.entries()) this.bus.write((address + 4 * index) >>> 0, 4, word, "debugger");
    return 0;
  }
}

function isConsole(handle: number): boolean {
  return handle >= Handle.Output && handle <= Handle.Input;
}

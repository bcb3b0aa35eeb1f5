const PAGE_BYTES = 0x10000;

/** Room for all of a core's registers, an FPU's included. */
const REGISTER_WORDS = 60;
const LOW_BYTES = 320;

/** Room for flash, SRAM, a placement of both and the translator's tables. Pages that are never touched cost no memory. */
const HEAP_BYTES = 44 << 20;

/** The memory of the heap that was released last. */
let spare: WebAssembly.Memory | undefined;

/**
 * One buffer for everything that translated code reads or writes, so that an array's `byteOffset` is its address there.
 */
export class Heap {
  private readonly isSecondHand: boolean = spare !== undefined;
  /** Absent where the host forbids code generation. @internal */
  readonly memory: WebAssembly.Memory | undefined = spare ?? reserveMemory();
  readonly buffer: ArrayBuffer = this.memory?.buffer ?? new ArrayBuffer(HEAP_BYTES);
  /**
   * For the core's registers: at these addresses, the host's instructions are three bytes shorter. The bytes before stay
   * zero, so that a null pointer reads as an empty record.
   */
  readonly lowWords: Int32Array = new Int32Array(this.buffer, 24, REGISTER_WORDS);
  private used: number = 0;

  constructor() {
    spare = undefined;
    this.allocate(LOW_BYTES);
  }

  bytes(length: number): Uint8Array {
    return new Uint8Array(this.buffer, this.allocate(length), length);
  }

  words(length: number): Int32Array {
    return new Int32Array(this.buffer, this.allocate(length * 4), length);
  }

  /** The address of so many bytes, which need not be zero. */
  reserve(bytes: number): number {
    const offset = this.used;
    this.used += (bytes + 63) & ~63;
    return offset;
  }

  /**
   * Lets the next heap have its memory, after which nothing may use this one. V8 counts every new memory in full, and
   * would collect all garbage for every second machine.
   */
  release(): void {
    spare = this.memory;
  }

  private allocate(bytes: number): number {
    const offset = this.reserve(bytes);
    if (this.isSecondHand) new Uint8Array(this.buffer).fill(0, offset, this.used);
    return offset;
  }
}

function reserveMemory(): WebAssembly.Memory | undefined {
  try {
    const pages = HEAP_BYTES / PAGE_BYTES;
    return new WebAssembly.Memory({ initial: pages, maximum: pages });
  } catch {
    // No WebAssembly (--jitless), or no address space for its guard pages (ulimit -v).
    return undefined;
  }
}

import { type Size, sizeMask } from "../base/bytes.ts";
import type { StateStore } from "../base/state.ts";
import type { Answers, Counting, Device, Master, Port, PortGate } from "./device.ts";
import { and, blend, DATA, type Formula, mul, type Term, type TimerFormula, word } from "./formula.ts";
import type { DescribedRegister, RegisterMeaning, Role } from "./register-meaning.ts";

/** One store to a register. A narrow store is already moved to its byte lanes. */
export interface RegisterWrite {
  /** The bits written; zero outside `lanes`. */
  readonly data: number;
  /** Ones in the bytes written. */
  readonly lanes: number;
  readonly previous: number;
  readonly master: Master;
}

/** Looks at a register's stores before they are made. It changes nothing. */
export interface StoreCheck {
  /** Stores of at least this size need not be shown to it. */
  readonly needlessFrom: number;
  check(register: Register, write: RegisterWrite, size: Size): void;
}

export interface RegisterSpec extends RegisterMeaning {
  readonly offset: number;
  /** Default 0. */
  readonly reset?: number;
  /** Bits that keep what is written (rw). Default: all that are in neither of the two masks below. */
  readonly writable?: number;
  /** rc_w1 */
  readonly clearedByOne?: number;
  /** rc_w0 */
  readonly clearedByZero?: number;
  /** Computes the value that reads give from the stored one. It has no side effect. */
  readonly view?: (stored: number) => number;
  /** The side effect of a read, after the value was taken. */
  readonly afterRead?: (master: Master) => void;
  /** Runs before anything is stored. It may stall or throw, and returns false to drop the store. */
  readonly accepts?: (write: RegisterWrite) => boolean;
  readonly afterWrite?: (write: RegisterWrite) => void;
  /** See `Device.isSteady`. Default: true unless there is a `view` or an `afterRead`. */
  readonly steady?: boolean | (() => boolean);
  /**
   * See `Device.isIdleStore`. True says that any store is idle which leaves the register as it is. Default: true unless
   * there is an `accepts` or an `afterWrite`.
   */
  readonly idleStore?: boolean | ((data: number) => boolean);
  /** Only for speed, where hot loops use it. A register that has no hooks needs neither. `stored` is after the store. */
  readonly readFormula?: (stored: Term) => Formula;
  readonly writeFormula?: (data: Term, stored: Term) => Formula;
  /** See `Device.counting`. */
  readonly counting?: () => Counting | undefined;
}

type Hook = "readFormula" | "writeFormula" | "view" | "afterRead" | "accepts" | "afterWrite" | "counting";
type Behaviour = Required<Omit<RegisterSpec, Hook | "reset" | keyof RegisterMeaning>> & Pick<RegisterSpec, Hook>;

/** Fills in the defaults. Every register's behaviour then has one shape, which keeps accesses quick. */
function behaviourOf(spec: RegisterSpec): Behaviour {
  const { offset, clearedByOne = 0, clearedByZero = 0, view, afterRead, accepts, afterWrite, counting } = spec;
  const writable = (spec.writable ?? ~(clearedByOne | clearedByZero)) | 0;
  const steady = spec.steady ?? !(view || afterRead);
  const idleStore = spec.idleStore ?? !(accepts || afterWrite);
  const { readFormula, writeFormula } = spec;
  return {
    offset,
    writable,
    clearedByOne,
    clearedByZero,
    steady,
    idleStore,
    readFormula,
    writeFormula,
    view,
    afterRead,
    accepts,
    afterWrite,
    counting,
  };
}

function defaultRole({ writable, afterWrite, clearedByOne, clearedByZero }: RegisterSpec, ofBank: Role): Role {
  return clearedByOne || clearedByZero || (writable === 0 && !afterWrite) ? "status" : ofBank;
}

/** What a register holds after a store to some of its lanes. */
function afterStore(spec: Behaviour, previous: number, data: number, lanes: number): number {
  const stored = spec.writable & lanes;
  return ((previous & ~stored) | (data & stored)) & ~(data & spec.clearedByOne) & ~(~data & lanes & spec.clearedByZero);
}

const NEVER = (): boolean => false;

/** A 32-bit register as its own peripheral sees it: no masks and no hooks. */
export class Register implements DescribedRegister {
  /** Set while the peripheral is built. */
  storeCheck: StoreCheck | undefined = undefined;
  /** See `Port.isHeardAt`. */
  isHeardAt: (pc: number) => boolean = NEVER;
  refused: number = 0;

  constructor(
    private readonly values: Uint32Array,
    private readonly index: number,
    readonly name: string,
    readonly spec: Behaviour,
    readonly meaning: RegisterMeaning,
    readonly role: Role,
    readonly block: string,
  ) {}

  get fullName(): string {
    return `${this.block}_${this.name}`;
  }

  /** What a read would give. */
  get shown(): number {
    return this.spec.view ? this.spec.view(this.value) : this.value;
  }

  get value(): number {
    return this.values[this.index];
  }

  set value(value: number) {
    this.values[this.index] = value;
  }

  /** For a formula. */
  get word(): Term {
    return word(this.values, this.index);
  }

  /** Whether any bit of `mask` is set. */
  has(mask: number): boolean {
    return (this.value & mask) !== 0;
  }

  /** The field under `mask`, moved down to bit 0. */
  field(mask: number): number {
    return (this.value & mask) >>> (31 - Math.clz32(mask & -mask));
  }

  /** Sets the bits of `mask`, or clears them. */
  put(mask: number, on: boolean): void {
    this.value = on ? this.value | mask : this.value & ~mask;
  }
}

/** Does what `RegisterBank` does for one register, with all that does not change worked out before. */
class RegisterPort implements Port {
  gate: PortGate | undefined = undefined;
  readonly mayCount: boolean;
  readonly inert: boolean;
  private readonly spec: Behaviour;
  private readonly storeCheck: StoreCheck | undefined;
  private readonly mask: number;
  private readonly shift: number;
  private readonly lanes: number;
  /** What a stored value is multiplied by, to put it in its lanes. */
  private readonly spread: number;
  /** Used again and again, since one store of the core's never begins within another. */
  private readonly store: { -readonly [Name in keyof RegisterWrite]: RegisterWrite[Name] };

  /** If `repeats`, a narrow store fills the word with copies. */
  constructor(
    private readonly register: Register,
    offset: number,
    private readonly size: Size,
    repeats: boolean,
    readonly timerFormula: TimerFormula | undefined,
  ) {
    const { afterRead, counting } = register.spec;
    this.spec = register.spec;
    this.storeCheck = size < (register.storeCheck?.needlessFrom ?? 0) ? register.storeCheck : undefined;
    this.mayCount = counting !== undefined;
    this.inert = afterRead === undefined;
    this.mask = sizeMask(size) | 0;
    this.shift = 8 * (offset & 3);
    this.lanes = repeats ? -1 : this.mask << this.shift;
    this.spread = repeats ? 0xffffffff / (this.mask >>> 0) : 1 << this.shift;
    this.store = { data: 0, lanes: this.lanes >>> 0, previous: 0, master: "core" };
  }

  get steady(): boolean {
    const { steady } = this.spec;
    return typeof steady === "boolean" ? steady : steady();
  }

  readFormula(): Formula | undefined {
    const { view, afterRead, readFormula } = this.spec;
    const stored = this.register.word;
    return readFormula ? { gives: stored, ...readFormula(stored) } : view || afterRead ? undefined : { gives: stored };
  }

  writeFormula(value: Term): Formula | undefined {
    const { writable, clearedByOne, clearedByZero, accepts, afterWrite, writeFormula } = this.spec;
    const isSimple = !this.storeCheck && !accepts && !(clearedByOne | clearedByZero);
    if (!isSimple || (afterWrite && !writeFormula)) return undefined;
    const [data, previous] = [this.inLanes(value), this.register.word];
    const kept = writable & this.lanes;
    const stored = kept === 0 ? previous : blend(kept, data, previous);
    const { unless, sets = [] } = writeFormula?.(data, stored) ?? {};
    return { unless, sets: kept === 0 ? sets : [[previous, stored], ...sets] };
  }

  timedFormula(loads: boolean): Formula | undefined {
    const { timerFormula, spec } = this;
    if (loads) return timerFormula?.reads[spec.offset];
    return this.storeCheck ? undefined : timerFormula?.writes[spec.offset]?.(this.inLanes(DATA));
  }

  isHeardAt(pc: number): boolean {
    return this.register.isHeardAt(pc);
  }

  read(): number {
    const { view, afterRead } = this.spec;
    const stored = this.register.value;
    const value = ((view === undefined ? stored : view(stored)) >> this.shift) & this.mask;
    if (afterRead !== undefined) afterRead("core");
    return value;
  }

  write(value: number): void {
    const { register, spec, store } = this;
    const data = Math.imul(value & this.mask, this.spread);
    store.data = data >>> 0;
    if (this.storeCheck !== undefined) {
      store.previous = register.value;
      this.storeCheck.check(register, store, this.size);
    }
    if (spec.accepts !== undefined) {
      store.previous = register.value;
      if (!spec.accepts(store)) return;
    }
    const previous = register.value;
    store.previous = previous;
    register.value = afterStore(spec, previous, data, this.lanes);
    if (spec.afterWrite !== undefined) spec.afterWrite(store);
  }

  private inLanes(value: Term): Term {
    return mul(and(value, this.mask), this.spread);
  }
}

/** A block of named registers, accessible at any width. Other offsets read as zero and ignore stores. */
export class RegisterBank<Name extends string = string> implements Device {
  readonly registers: Readonly<Record<Name, Register>>;
  /** Set while the peripheral is built. */
  answers: Answers | undefined = undefined;
  /** Likewise. It is called once, when an engine first asks. */
  makeTimerFormula: (() => TimerFormula) | undefined = undefined;
  private timerFormula: TimerFormula | undefined = undefined;
  private readonly values: Uint32Array;
  private readonly resetValues: number[] = [];
  private readonly byWord: (Register | undefined)[] = [];

  constructor(
    readonly name: string,
    state: StateStore,
    specs: Readonly<Record<Name, RegisterSpec>>,
    role: Role = "setting",
  ) {
    const names = Object.keys(specs) as Name[];
    const registers = {} as Record<Name, Register>;
    this.values = state.array(state.words(names.length));
    names.forEach((own, index) => {
      const spec = specs[own];
      const ownRole = spec.role ?? defaultRole(spec, role);
      registers[own] = new Register(this.values, index, own, behaviourOf(spec), spec, ownRole, name);
      this.resetValues.push(spec.reset ?? 0);
      // Filled, since the host keeps a sparse array as a dictionary.
      while (this.byWord.length <= spec.offset >> 2) this.byWord.push(undefined);
      this.byWord[spec.offset >> 2] = registers[own];
    });
    // So it does an object that is given many names one by one, but not its copy.
    this.registers = { ...registers };
    this.reset();
  }

  reset(): void {
    this.values.set(this.resetValues);
  }

  peek(offset: number, size: Size): number {
    const register = this.byWord[offset >> 2];
    return register ? ((register.shown >>> (8 * (offset & 3))) & sizeMask(size)) >>> 0 : 0;
  }

  read(offset: number, size: Size, master: Master): number {
    const value = this.peek(offset, size);
    this.byWord[offset >> 2]?.spec.afterRead?.(master);
    return value;
  }

  write(offset: number, size: Size, value: number, master: Master): void {
    const shift = 8 * (offset & 3);
    const lanes = (sizeMask(size) << shift) >>> 0;
    this.store(offset, size, ((value << shift) & lanes) >>> 0, lanes, master);
  }

  isSteady(offset: number): boolean {
    const steady = this.byWord[offset >> 2]?.spec.steady ?? true;
    return typeof steady === "boolean" ? steady : steady();
  }

  isIdleStore(offset: number, size: Size, value: number): boolean {
    const register = this.byWord[offset >> 2];
    if (!register) return true;
    const { spec, value: previous } = register;
    const lanes = sizeMask(size) << (8 * (offset & 3));
    const data = ((value << (8 * (offset & 3))) & lanes) >>> 0;
    if (typeof spec.idleStore === "function") return spec.idleStore(data);
    return spec.idleStore && afterStore(spec, previous, data, lanes) === (previous | 0);
  }

  counting(offset: number): Counting | undefined {
    return offset & 3 ? undefined : this.byWord[offset >> 2]?.spec.counting?.();
  }

  /** None for a bank that has its own way to read or write. */
  port(offset: number, size: Size): Port | undefined {
    const { read, write } = RegisterBank.prototype;
    return this.read === read && this.write === write ? this.portTo(offset, size, false) : undefined;
  }

  registerName(offset: number): string | undefined {
    return this.byWord[offset >> 2]?.name;
  }

  registerAt(offset: number): Register | undefined {
    return this.byWord[offset >> 2];
  }

  protected store(offset: number, size: Size, data: number, lanes: number, master: Master): void {
    const register = this.byWord[offset >> 2];
    if (!register) return;
    const { spec, storeCheck } = register;
    if (storeCheck && size < storeCheck.needlessFrom) {
      storeCheck.check(register, { data, lanes, previous: register.value, master }, size);
    }
    if (spec.accepts && !spec.accepts({ data, lanes, previous: register.value, master })) {
      register.refused |= (data ^ register.shown) & lanes & spec.writable;
      return;
    }
    // Read after `accepts`, which may have stalled while the register changed.
    const previous = register.value;
    register.value = afterStore(spec, previous, data, lanes);
    spec.afterWrite?.({ data, lanes, previous, master });
  }

  protected portTo(offset: number, size: Size, repeats: boolean): Port | undefined {
    const register = this.byWord[offset >> 2];
    this.timerFormula ??= this.makeTimerFormula?.();
    return register && new RegisterPort(register, offset, size, repeats, this.timerFormula);
  }
}

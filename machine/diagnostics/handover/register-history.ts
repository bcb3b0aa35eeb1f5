import type { SettingChange, Writer } from "../../../base/chip-context.ts";
import { hex } from "../../../base/format.ts";
import { Listeners } from "../../../base/listeners.ts";
import { Offset, REGISTERS_BASE } from "../../../flash/registers.ts";
import type { DescribedRegister } from "../../../memory/register-meaning.ts";
import { peekBehindGate } from "../../../peripherals/rcc/clock-gate.ts";
import { gateRegister } from "../../../peripherals/rcc/rcc.ts";
import type { Chip } from "../../chip.ts";
import type { SavedContext } from "../../stack/saved-context.ts";
import { FLASH_KEYR, FLASH_OPTKEYR, registerAt, registerName, roleAt, VTOR } from "../registers.ts";

/** A register that changes more often than this is at work, and not being set up. Following it would cost time. */
const MAX_CHANGES = 96;
const UNFOLLOWED_ENTRIES = 256;
/** Their last store is kept, whether or not it shows. */
const ALWAYS_KEPT: readonly number[] = [VTOR, FLASH_KEYR, FLASH_OPTKEYR, REGISTERS_BASE + Offset.OPTCR];

interface Target {
  readonly name: string;
  readonly address: number;
  /** The one that is stored to. A block with no model has none. */
  readonly register: DescribedRegister | undefined;
}

export interface Change {
  readonly bits: number;
  /** The whole register. */
  readonly before: number;
  readonly after: number;
  readonly cycle: number;
  readonly context: SavedContext;
  readonly writer: Writer;
}

type Effect = Pick<Change, "bits" | "before" | "after">;

/** What the firmware has done to one register since the last reset. */
export interface RegisterRecord extends Target {
  /** What it held before the first store. */
  readonly initial: number;
  /** The bits that stores have changed. */
  readonly changed: number;
  /** Newest first, each with the bits that no later one has changed. */
  readonly changes: readonly Change[];
  readonly lastStored: number;
  /** The running program's own part: whether it has stored here, the ones it stored, the bits it changed and how often. */
  readonly isOwn: boolean;
  readonly ownOnes: number;
  readonly ownBits: number;
  readonly ownChanges: number;
}

/**
 * Remembers which line gave each register its value. A register that has never been stored to is as a reset left it, so
 * these are all that can differ from that.
 */
export class RegisterHistory {
  /** A store has been made, to a register that is still being followed. */
  readonly stored: Listeners<[address: number, value: number, register: DescribedRegister | undefined]> =
    new Listeners();
  private records = new Map<number, RegisterRecord>();
  /** A snapshot has that same map. */
  private isShared: boolean = false;
  private readonly targets = new Map<number, Target | undefined>();
  /** Addresses whose stores are known not to matter, by a hash, so that they cost one comparison. */
  private readonly unfollowed: Uint32Array = new Uint32Array(UNFOLLOWED_ENTRIES);

  constructor(private readonly chip: Chip) {
    chip.diagnostics.lastChange = (name, bits) => this.lastChange(name, bits);
    chip.state.add({
      save: () => {
        this.isShared = true;
        return this.records;
      },
      restore: (saved) => this.replace(saved, true),
    });
    chip.power.onReset(() => this.replace(new Map(), false));
    chip.bus.registerStores = this;
  }

  get all(): ReadonlyMap<number, RegisterRecord> {
    return this.records;
  }

  named(name: string): RegisterRecord | undefined {
    return [...this.records.values()].find((record) => record.name === name);
  }

  /** The register that starts and refreshes a watchdog, if that has been stored to. */
  ofWatchdog(name: string): RegisterRecord | undefined {
    return [...this.records.values()].find(({ register }) => register?.block === name && register.meaning.actsAlone);
  }

  /** What a register holds, even while its clock is off. */
  peek(address: number): number {
    return peekBehindGate(this.chip.bus, address);
  }

  /** The store that last changed any of these bits, if that is known. */
  changeOf(address: number, bits: number = ~0): Change | undefined {
    return this.records.get(address)?.changes.find((change) => change.bits & bits);
  }

  contextOf(address: number, bits: number = ~0): SavedContext | undefined {
    return this.changeOf(address, bits)?.context;
  }

  /** The last store to a key or to the option bits, if it was made by the instruction at `pc`. */
  keptContextAt(pc: number): SavedContext | undefined {
    return ALWAYS_KEPT.map((address) => this.contextOf(address)).find((context) => context && context.pc === pc);
  }

  /** Another program takes over. */
  markInherited(): void {
    const inherited = { isOwn: false, ownOnes: 0, ownBits: 0, ownChanges: 0 };
    this.replace(new Map([...this.records].map(([address, record]) => [address, { ...record, ...inherited }])), false);
  }

  follows(address: number): boolean {
    return this.unfollowed[hashOf(address)] !== address;
  }

  /** Makes a store by the core, through `write`. */
  record(address: number, value: number, write: () => void): void {
    const target = this.targetOf(address - (address % 4));
    const known = target && this.records.get(target.address);
    const changesTooOften = known !== undefined && known.ownChanges >= MAX_CHANGES;
    if (!target || changesTooOften) this.unfollowed[hashOf(address)] = address;
    const isKept = ALWAYS_KEPT.includes(address);
    const repeats = !isKept && known?.isOwn && known.lastStored === value && target?.address === address;
    if (!target || changesTooOften || repeats) {
      write();
      return;
    }
    const before = this.peek(target.address);
    const { register } = target;
    if (register) register.refused = 0;
    write();
    const after = this.peek(target.address);
    const bits = isKept || register?.meaning.latches?.(value) ? ~0 : before ^ after;
    const record = known ?? untouched(target, before);
    this.put(target.address, this.withStore(record, value << (8 * (address % 4)), { bits, before, after }, isKept));
    this.stored.tell(address, value, register);
  }

  /** A store, unless a reset of the whole block has undone that since. */
  private lastChange(name: string, bits: number): SettingChange | undefined {
    const record = this.named(name);
    const change = record && this.changeOf(record.address, bits);
    if (!change) return undefined;
    const { writer, before, after } = change;
    if (((this.peek(record.address) ^ after) & change.bits & bits) === 0) {
      return {
        before,
        describe: () => `${writer.describe()} changed ${name} from ${hex(before, 1)} to ${hex(after, 1)}`,
      };
    }
    const { rcc, name: block } = this.chip.part.blocks.find(({ name }) => name === record.register?.block) ?? {};
    const reset = rcc?.reset === undefined ? undefined : this.changeOf(gateRegister(rcc.bus, "reset"), 1 << rcc.reset);
    if (!reset || reset.cycle < change.cycle) return undefined;
    return {
      before: after,
      describe: () => `${reset.writer.describe()} reset ${block}, when ${name} held ${hex(after, 1)}`,
    };
  }

  private withStore(record: RegisterRecord, value: number, effect: Effect, isKept: boolean): RegisterRecord {
    const { name, address, register, initial } = record;
    const ownChanges = record.ownChanges + (isKept || effect.bits === 0 ? 0 : 1);
    // Later changes will go unseen, so none of these can be trusted any more.
    const isLost = effect.bits !== 0 && ownChanges === MAX_CHANGES;
    const bits = isLost ? ~0 : effect.bits;
    // A campaign comes here hundreds of times for each recovery, and a spread is slow.
    return {
      name,
      address,
      register,
      initial,
      changed: record.changed | bits,
      changes: isLost ? [] : bits === 0 ? record.changes : this.withChange(record.changes, effect),
      lastStored: value >>> 0,
      isOwn: true,
      ownOnes: record.ownOnes | value,
      ownBits: record.ownBits | bits,
      ownChanges,
    };
  }

  private withChange(earlier: readonly Change[], { bits, before, after }: Effect): Change[] {
    const { stacks, clock } = this.chip;
    const context = stacks.remember();
    const changes: Change[] = [{ bits, before, after, cycle: clock.cycles, context, writer: stacks.writer(context) }];
    for (const change of earlier) {
      if (change.bits & ~bits) changes.push(change.bits & bits ? { ...change, bits: change.bits & ~bits } : change);
    }
    return changes;
  }

  /** The register in which a store to that address shows, if it is a setting. */
  private targetOf(address: number): Target | undefined {
    if (this.targets.has(address)) return this.targets.get(address);
    const { bus } = this.chip;
    const own = registerName(bus, address);
    // An address with no name is cheap to refuse, and external memory has millions.
    if (!own) return undefined;
    const register = registerAt(bus, address);
    const shown =
      register?.meaning.shownAt === undefined ? address : address - register.spec.offset + register.meaning.shownAt;
    const isSetting = roleAt(bus, address) === "setting";
    this.targets.set(
      address,
      isSetting ? { name: registerName(bus, shown) ?? own, address: shown, register } : undefined,
    );
    return this.targets.get(address);
  }

  private put(address: number, record: RegisterRecord): void {
    if (this.isShared) this.records = new Map(this.records);
    this.isShared = false;
    this.records.set(address, record);
  }

  private replace(records: Map<number, RegisterRecord>, isShared: boolean): void {
    this.records = records;
    this.isShared = isShared;
    this.unfollowed.fill(0);
  }
}

function untouched({ name, address, register }: Target, initial: number): RegisterRecord {
  return {
    name,
    address,
    register,
    initial,
    changed: 0,
    changes: [],
    lastStored: 0,
    isOwn: false,
    ownOnes: 0,
    ownBits: 0,
    ownChanges: 0,
  };
}

function hashOf(address: number): number {
  return ((address >>> 2) ^ (address >>> 7) ^ (address >>> 14)) & (UNFOLLOWED_ENTRIES - 1);
}

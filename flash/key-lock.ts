import type { ChipContext, Diagnostics, Writer } from "../base/chip-context.ts";
import { hex } from "../base/format.ts";
import { BusError } from "../memory/device.ts";
import { type Term, word } from "../memory/formula.ts";
import type { RegisterWrite } from "../memory/register-bank.ts";
import type { Keys } from "./registers.ts";

export interface LockSpec {
  readonly keyRegister: string;
  readonly register: string;
  readonly bit: string;
  readonly keys: Keys;
}

const enum Stage {
  Open,
  Locked,
  HalfOpen,
  Jammed,
}

interface LockState {
  /** Who opened or jammed it, and who has locked it again. Both are since the last reset. */
  opener: Writer | undefined;
  locker: Writer | undefined;
  /** Since it was locked, it has dropped a store that would have changed it. */
  hasRefused: boolean;
}

export const ONE_AT_A_TIME = "Keep handlers away from the flash interface while other code uses it.";
const ALL_LANES = 0xffffffff;
const AT_RESET: LockState = { opener: undefined, locker: undefined, hasRefused: false };

/** The two-key lock of FLASH_CR (PM0059 2.5.1) and of FLASH_OPTCR (2.6.2). */
export class KeyLock {
  private readonly now: LockState;
  /** One word, in the heap. */
  private readonly stage: Uint32Array;
  private readonly diagnostics: Diagnostics;

  constructor(
    { state, diagnostics }: ChipContext,
    private readonly explainRefusal: Diagnostics["report"],
    private readonly spec: LockSpec,
  ) {
    this.diagnostics = diagnostics;
    this.now = state.values<LockState>({ ...AT_RESET });
    this.stage = state.array(state.words(1)).fill(Stage.Locked);
  }

  /** For a formula: not zero while it is locked. */
  get lockedTerm(): Term {
    return word(this.stage);
  }

  get locked(): boolean {
    return this.stage[0] !== Stage.Open;
  }

  get hasRefused(): boolean {
    return this.now.hasRefused;
  }

  /** Whether a handler has locked it under the code that is running, which had opened it. */
  get wasTakenAway(): boolean {
    const { opener, locker } = this.now;
    const { exception } = this.diagnostics.writer(true);
    return opener?.exception === exception && ![undefined, 0, exception].includes(locker?.exception);
  }

  /** Who locked it and what to do about that, if firmware has. */
  get history(): string | undefined {
    const { opener, locker } = this.now;
    if (this.stage[0] === Stage.Jammed)
      return `It stays locked until reset, after the wrong key sequence by ${this.culprit()}.`;
    if (!locker) return undefined;
    const locked = `${locker.describe()} locked ${this.spec.register}`;
    return this.wasTakenAway
      ? `${opener?.describe()} had unlocked it, but ${locked}, and that handler broke into this write. ${ONE_AT_A_TIME}`
      : `It had been unlocked, but ${locked} again.`;
  }

  /** This alone frees a jammed lock. */
  reset(): void {
    Object.assign(this.now, AT_RESET);
    this.stage[0] = Stage.Locked;
  }

  lock(): void {
    this.stage[0] = Stage.Locked;
    this.now.locker = this.diagnostics.writer();
  }

  writeKey({ data, lanes }: RegisterWrite): void {
    const { now, stage, diagnostics } = this;
    const { keys, register, bit } = this.spec;
    const expected = keys[stage[0] === Stage.HalfOpen ? 1 : 0];
    if (stage[0] === Stage.Jammed) {
      const message = `${register} stays locked until reset, after the wrong key sequence by ${this.culprit()}.`;
      this.explainRefusal("bad-key-sequence", `${message} No key opens it now (PM0059 2.5.1).`);
      if (!keys.includes(data)) throw new BusError(message);
    } else if (stage[0] === Stage.Open) {
      this.jam(`a key while ${register} was already unlocked by ${this.culprit()}`, `Test ${bit} before sending keys.`);
    } else if (lanes !== ALL_LANES) {
      this.jam("a store narrower than a word", "Write each key with one 32-bit store.");
    } else if (data !== expected) {
      this.jam(`${hex(data)} where ${hex(expected)} was due`, `Write ${hex(keys[0])}, then ${hex(keys[1])}.`);
    } else {
      stage[0] = stage[0] === Stage.Locked ? Stage.HalfOpen : Stage.Open;
      if (stage[0] === Stage.Open)
        Object.assign(now, { opener: diagnostics.writer(), locker: undefined, hasRefused: false });
    }
  }

  /** Says that a store which would have changed the locked register was dropped. */
  explainDroppedStore(): void {
    const { register, keyRegister, keys } = this.spec;
    this.now.hasRefused = true;
    const canOpen = this.stage[0] !== Stage.Jammed && !this.wasTakenAway;
    const message = [
      `A store to ${register} was ignored, because the register is locked (PM0059 2.5.1).`,
      this.history,
      canOpen && `First write ${hex(keys[0])}, then ${hex(keys[1])}, to ${keyRegister}.`,
    ];
    this.explainRefusal("flash-locked", message.filter(Boolean).join(" "));
  }

  private culprit(): string {
    return this.now.opener?.describe() ?? "";
  }

  private jam(mistake: string, remedy: string): never {
    const { now, diagnostics, spec } = this;
    this.stage[0] = Stage.Jammed;
    now.opener = diagnostics.writer();
    const cause = `${spec.keyRegister} got ${mistake}`;
    this.explainRefusal(
      "bad-key-sequence",
      `${cause}. That is a bus error, and locks ${spec.register} until reset (PM0059 2.5.1). ${remedy}`,
    );
    throw new BusError(`${cause}, from ${this.culprit()}`);
  }
}

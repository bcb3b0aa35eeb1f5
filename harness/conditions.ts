import { InputError } from "../base/input-error.ts";
import { parseWord } from "../base/quantity.ts";
import type { Machine } from "../machine/machine.ts";
import { StreamMatcher } from "./links/stream-matcher.ts";
import { parsePinLevel } from "./wiring.ts";

/** Something to wait for. It is told of by the event that makes it hold, so it is exact and costs nothing meanwhile. */
export interface Condition {
  /** As the user wrote it. */
  readonly text: string;
  /** A run that it ends is at an exact byte of output, and the bytes behind it stay in their transmitters. */
  readonly followsOutput?: boolean;
  /** Calls `met` whenever the condition holds, at once if it does already. Returns what undoes that. */
  watch(met: () => void): (() => void)[];
}

const KINDS: Readonly<Record<string, (machine: Machine, argument: string) => Condition["watch"]>> = {
  pc: watchPc,
  output: watchOutput,
  pin: watchPin,
  word: watchWord,
};

export function parseCondition(machine: Machine, text: string): Condition {
  const [, kind = "", argument = ""] = /^\s*(\w+):(.+)$/s.exec(text) ?? [];
  if (!Object.hasOwn(KINDS, kind.toLowerCase())) {
    throw new InputError(
      `${JSON.stringify(text)} is not a condition: write pc:SYMBOL_OR_ADDRESS, output:TEXT, pin:PB0=1 or word:SYMBOL_OR_ADDRESS=VALUE`,
    );
  }
  const watcher = KINDS[kind.toLowerCase()];
  return { text, followsOutput: watcher === watchOutput, watch: watcher(machine, argument) };
}

function watchPc(machine: Machine, place: string): Condition["watch"] {
  const addresses = machine.codeAddressesOf(place);
  return (met) => addresses.map((address) => machine.core.addBreakpoint(address, met));
}

/** Each source is matched by itself, so a line on one port is found though another port prints in the middle of it. */
function watchOutput(machine: Machine, text: string): Condition["watch"] {
  const wanted = new TextEncoder().encode(text);
  return (met) => {
    const matchers = new Map<string, StreamMatcher>();
    const hear = (bytes: Uint8Array, source: string): void => {
      const matcher = matchers.get(source) ?? new StreamMatcher(wanted);
      matchers.set(source, matcher);
      for (const byte of bytes) if (matcher.completes(byte)) met();
    };
    return [machine.onOutput(hear), machine.power.onReset((cause) => cause === "power-on" && matchers.clear())];
  };
}

function watchPin({ pins }: Machine, text: string): Condition["watch"] {
  const { pin, level } = parsePinLevel(text);
  return (met) => {
    if (pins.read(pin) === level) met();
    return [pins.onChange((changed, now) => changed === pin && now === level && met())];
  };
}

function watchWord(machine: Machine, text: string): Condition["watch"] {
  const [, place, typed] = /^(.+)=([^=]+)$/s.exec(text) ?? [];
  if (place === undefined) throw new InputError(`word:${text} has no value: write word:SYMBOL_OR_ADDRESS=VALUE`);
  const address = machine.addressOf(place);
  const negative = /^\s*-(.*)$/s.exec(typed);
  const value = (negative ? -parseWord(negative[1], `word:${place}`) : parseWord(typed, `word:${place}`)) >>> 0;
  machine.read(address, 4);
  return (met) => machine.watchWord(address, (word) => word === value && met());
}

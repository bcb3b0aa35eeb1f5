// What `Spi` does as a master that is polled, with nothing on its bus. A frame then takes a few dozen cycles.

import type { Timer } from "../../base/clock.ts";
import type { StateStore } from "../../base/state.ts";
import { add, and, choice, type Formula, or, type Term, type TimerFormula, word } from "../../memory/formula.ts";
import { type Registers, SR } from "./registers.ts";

/** The words of an SPI that are not registers. */
export const enum Word {
  /** The frame in the transmit buffer, and the one in the shift register. */
  Waiting,
  Shifting,
  /** How many frames have found DR full. */
  Lost,
  Count,
}

/** What stays the same while the formulas hold. `answer` is the frame that comes in. */
export interface ShortFrames {
  readonly cycles: number;
  readonly answer: number;
  /** A read of DR needs the hooks. */
  readonly areReadsHeard: boolean;
}

export interface FormulaParts {
  readonly state: StateStore;
  readonly registers: Registers;
  readonly words: Uint32Array;
  readonly timer: Timer;
  shortFrames(): ShortFrames | undefined;
}

export function spiFormula({ state, registers, words, timer, shortFrames }: FormulaParts): TimerFormula {
  const [sr, dr] = [registers.SR.word, registers.DR.word];
  const [waiting, shifting, lost] = [Word.Waiting, Word.Shifting, Word.Lost].map((index) => word(words, index));
  const settings = state.words(3);
  const [frameCycles, answer, areReadsHeard] = [0, 1, 2].map((index) => word(settings, index));
  const prepare = (): boolean => {
    const frames = shortFrames();
    if (frames) settings.set([frames.cycles, frames.answer, Number(frames.areReadsHeard)]);
    return frames !== undefined;
  };
  const [isFull, isEmpty, isBusy] = [and(sr, SR.RXNE | SR.OVR), and(sr, SR.TXE), and(sr, SR.BSY)];
  const received = or(sr, choice(isFull, SR.OVR, SR.RXNE));
  const fires: Formula = {
    starts: choice(isEmpty, 0, frameCycles),
    sets: [
      [sr, choice(isEmpty, and(received, ~SR.BSY), or(received, SR.TXE))],
      [dr, choice(isFull, dr, answer)],
      [lost, add(lost, choice(isFull, 1, 0))],
      [shifting, choice(isEmpty, shifting, waiting)],
    ],
  };
  const take: Formula = {
    unless: or(or(and(sr, SR.OVR), lost), areReadsHeard),
    gives: dr,
    sets: [[sr, and(sr, ~SR.RXNE)]],
  };
  const send = (data: Term): Formula => ({
    unless: choice(isEmpty, 0, 1),
    starts: choice(isBusy, 0, frameCycles),
    sets: [
      [sr, choice(isBusy, and(sr, ~SR.TXE), or(sr, SR.BSY))],
      [waiting, data],
      [shifting, choice(isBusy, shifting, data)],
    ],
  });
  const [status, data] = [registers.SR.spec.offset, registers.DR.spec.offset];
  return { timer, prepare, fires, reads: { [status]: { gives: sr }, [data]: take }, writes: { [data]: send } };
}

// The whole machine at chosen points of the update. One run of the update serves hundreds of resets.
import type { Memory, Write } from "../../../machine/memories.ts";
import { PINS_PER_PORT, type Pin } from "../../../peripherals/gpio/pin.ts";
import { LinkTap } from "../../links/tap.ts";
import type { HostState } from "../host-state.ts";
import { PackedState } from "./packed-state.ts";
import type { Rerun } from "./rerun.ts";

/** Those of the last two runs are kept. */
const INSTANTS_PER_RUN = 250;

export interface Instant {
  readonly snapshot: PackedState;
  readonly host: HostState;
  /** The memory in which the point's write is under way. */
  readonly writing: Memory | undefined;
  readonly openTransfers: readonly (() => void)[];
}

export class Instants {
  private latest = new Map<number, Instant>();
  private earlier = new Map<number, Instant>();
  /** How `setup` left each pin that does not follow a timetable. */
  private readonly drives: readonly (readonly [Pin, boolean | undefined])[];

  constructor(
    private readonly rerun: Rerun,
    timedPins: readonly Pin[],
  ) {
    const { pins } = rerun.machine.connections;
    rerun.rewind();
    this.drives = [...Array(pins.ports.length * PINS_PER_PORT).keys()]
      .filter((pin) => pins.has(pin) && !timedPins.includes(pin))
      .map((pin) => [pin, pins.driveOf(pin)]);
  }

  /** A position is that of a point, or one past the last for its end. `upcoming` gives those that will be wanted next. */
  at(position: number, upcoming: () => Iterable<number>): Instant {
    const known = this.latest.get(position) ?? this.earlier.get(position);
    if (known) return known;
    const wanted = new Set([position]);
    for (const next of upcoming()) if (wanted.add(next).size === INSTANTS_PER_RUN) break;
    this.earlier = this.latest;
    this.latest = this.take(wanted);
    return this.latest.get(position) as Instant;
  }

  /** The host goes no further: it lets go of its pins and buses, and sends nothing more. */
  restore({ snapshot, openTransfers }: Instant): void {
    const { machine } = this.rerun;
    const { pins, usarts } = machine.connections;
    machine.restore(snapshot.unpack());
    for (const abandon of openTransfers) abandon();
    for (const [pin, level] of this.drives) if (pins.driveOf(pin) !== level) pins.drive(pin, level);
    for (const usart of Object.values(usarts)) usart.discardInput();
    LinkTap.of(machine).hostLeft.tell();
  }

  /** A snapshot cannot be taken in the middle of an instruction, so the core is paused at the next. */
  private take(wanted: ReadonlySet<number>): Map<number, Instant> {
    const { rerun } = this;
    const { machine, dut, recorded } = rerun;
    const last = recorded.journal.points.length - 1;
    const instants = new Map<number, Instant>();
    const due: { position: number; host: HostState; write?: Write }[] = [];
    const note = (position: number, write?: Write): void => {
      if (!wanted.has(position)) return;
      due.push({ position, host: dut.hostKeeper.save(), write });
      machine.pause();
    };
    let previous: PackedState | undefined;
    const takeDue = (): void => {
      if (due.length === 0 || machine.power.isInRun) return;
      const snapshot = new PackedState(machine.snapshot(), previous);
      const openTransfers = [...LinkTap.of(machine).openTransfers];
      previous = snapshot;
      for (const { position, host, write } of due.splice(0)) {
        const writing = write && write.memory.current === write ? write.memory : undefined;
        instants.set(position, { snapshot, host, writing, openTransfers });
      }
    };
    let position = -1;
    const ended = (): unknown => position === last && !machine.storage.isWriting && note(++position);
    rerun.rewind();
    const removers = [
      ...rerun.onPoint((memory) => note(++position, memory?.current)),
      ...dut.memories.flatMap((memory) => memory.listen({ ended })),
      dut.events.resuming.add(takeDue),
      dut.events.hostEvent.add(takeDue),
    ];
    try {
      rerun.update();
    } finally {
      for (const remove of removers) remove();
    }
    takeDue();
    machine.storage.finishWrites();
    ended();
    takeDue();
    return instants;
  }
}

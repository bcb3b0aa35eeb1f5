import type { Image } from "../../loader/image.ts";
import type { Chip } from "../chip.ts";
import { FaultContexts } from "../explain/fault-context.ts";
import { WaitExplainer } from "../explain/waiting/wait-explainer.ts";
import type { Settings } from "../options.ts";
import { Programs } from "../programs/programs.ts";
import type { VectorTables } from "../programs/vector-tables.ts";
import { watchVectorsAfterDualBoot } from "./bank-vectors.ts";
import { watchForBlankVectorTable } from "./blank-vector-table.ts";
import { watchForErasedCode, watchForWatchdogDuringFlash } from "./flash-hazards.ts";
import { HandoverChecks } from "./handover/handover-checks.ts";
import { HandoverState } from "./handover/handover-state.ts";
import { JumpChecks } from "./handover/jump-checks.ts";
import type { RegisterHistory } from "./handover/register-history.ts";
import type { SpecialRegisterHistory } from "./handover/special-register-history.ts";
import { watchForErasedData } from "./memory/erased-data.ts";
import { watchForLargerPartsStack } from "./memory/larger-part.ts";
import { watchForPadding } from "./memory/padding.ts";
import { watchStackPointer } from "./memory/stack-pointer.ts";
import { StackUse } from "./memory/stack-use.ts";
import { watchStartedImages } from "./memory/started-image.ts";
import { UnloadedCode } from "./memory/unloaded-code.ts";
import { watchOptions } from "./option-changes.ts";
import { FlashWaits } from "./stalls/flash-waits.ts";
import { InterruptDelays } from "./stalls/interrupt-delays.ts";
import { watchForOverruns } from "./stalls/serial-overruns.ts";
import { watchForWrongPart } from "./wrong-core.ts";

/** All that watches a whole chip for mistakes that no one part of it can see. These are the ones that can be asked. */
export class Watchers {
  readonly programs: Programs;
  readonly handoverChecks: HandoverChecks;
  readonly faults: FaultContexts;
  readonly stackUse: StackUse;
  readonly waitExplainer: WaitExplainer;
  readonly registers: RegisterHistory;
  readonly specialRegisters: SpecialRegisterHistory;
  readonly flashWaits: FlashWaits;

  constructor(chip: Chip, images: readonly Image[], tables: VectorTables, settings: Settings) {
    const programs = new Programs(chip, tables);
    this.programs = programs;
    const handover = new HandoverState(chip, programs);
    const { specialRegisters } = handover;
    const waits = new FlashWaits(chip);
    this.registers = handover.registers;
    this.specialRegisters = specialRegisters;
    this.flashWaits = waits;
    this.handoverChecks = new HandoverChecks(handover);
    this.faults = new FaultContexts(chip, programs, specialRegisters, new JumpChecks(handover), this.handoverChecks);
    this.stackUse = new StackUse(chip, programs, specialRegisters);
    this.waitExplainer = new WaitExplainer(chip, specialRegisters, this.handoverChecks);
    programs.starting.add((handedOver) => handedOver && chip.peripherals.gpio.handedOver());
    watchForBlankVectorTable(chip, images, programs);
    watchForLargerPartsStack(chip, programs);
    watchForWrongPart(chip, images);
    watchForErasedCode(chip);
    watchForErasedData(chip, programs);
    watchStartedImages(chip, programs);
    watchStackPointer(chip, programs, this.stackUse);
    watchForPadding(chip, images);
    new UnloadedCode(chip, images, settings);
    watchForWatchdogDuringFlash(chip, waits);
    new InterruptDelays(chip, waits);
    watchForOverruns(chip, waits);
    watchVectorsAfterDualBoot(chip);
    watchOptions(chip, waits);
  }
}

import { type Size, sizeMask } from "../../base/bytes.ts";
import { hex } from "../../base/format.ts";
import { contains } from "../../memory/memory-map.ts";
import { blockNamed, blocksOf } from "../../parts/blocks.ts";
import type { Area } from "../../parts/part.ts";
import type { Chip } from "../chip.ts";
import { roleAt } from "../diagnostics/registers.ts";
import type { Watchers } from "../diagnostics/watchers.ts";
import type { Fact } from "./fact.ts";
import { describeStore, StoreHistory } from "./store-history.ts";

/** What is known of the values in registers and in the backup SRAM. */
export class RegisterFacts {
  private readonly backup: StoreHistory;
  private readonly backupSram: Area;

  constructor(
    private readonly chip: Chip,
    private readonly watchers: Watchers,
  ) {
    this.backup = new StoreHistory(chip);
    this.backupSram = blocksOf(chip.part, "BKPSRAM")[0] ?? { address: 0, bytes: 0 };
    for (const { address, bytes } of [this.backupSram, blockNamed(chip.part, "RTC")]) {
      if (bytes > 0)
        chip.core.addWatchpoint(address, bytes, "write", (at, transfer) => void this.backup.add(at, transfer));
    }
  }

  /** Nothing for a status, or for a setting that the reader has made itself. */
  factAt(address: number, size: Size): Fact | undefined {
    const word = address - (address % 4);
    const role = contains(this.backupSram, address) ? "backup" : roleAt(this.chip.bus, word);
    if (role === "backup") return this.ofBackup(address, size);
    if (role === "data") return { key: "data", isOdd: false, tell: () => "" };
    return role === "setting" ? this.ofSetting(word, sizeMask(size) << (8 * (address % 4))) : undefined;
  }

  private ofBackup(address: number, size: Size): Fact {
    const store = this.backup.at(address);
    const { boot } = this.chip.stacks;
    if (!store) return { key: `unwritten ${boot()}`, isOdd: false, tell: () => this.untouched(address) };
    const isLost = store.after !== this.chip.peekWord(address - (address % 4));
    const since = isLost ? " Since then it has been reset, or has lost its power or its clock." : "";
    const isOdd = isLost || store.meant !== store.after || (store.earlier?.writer.boot ?? store.writer.boot) !== boot();
    return { key: `backup ${store.runStart}`, isOdd, tell: (one) => describeStore(store, address, size, one) + since };
  }

  private untouched(address: number): string {
    const isKept = contains(this.backupSram, address) || contains(blockNamed(this.chip.part, "RTC"), address);
    return isKept ? "Nothing has written there since the power came on." : "A reset does not clear all of its bits.";
  }

  private ofSetting(address: number, bits: number): Fact | undefined {
    const { registers } = this.watchers;
    const change = registers.changeOf(address, bits);
    if (!change) return undefined;
    const isInherited = registers.all.get(address)?.isOwn === false;
    const isByHandler =
      change.writer.exception !== 0 && change.writer.exception !== this.chip.core.system.exceptionNumber;
    if (!isInherited && !isByHandler) return undefined;
    const tell = (): string =>
      `${change.writer.describe()} changed it from ${hex(change.before)}${isInherited ? ", before the jump to this program" : ""}.`;
    return { key: `setting ${address} ${change.before}`, isOdd: false, tell };
  }
}

import { GranuleFlag } from "../../../memory/ram.ts";
import { Access, type SystemPort } from "../../system-port.ts";
import type { Workspace } from "./workspace.ts";

/** What generated code may do at one level of privilege. */
export interface Permissions {
  readonly loadMarks: number;
  readonly storeMarks: number;
  readonly readsFlash: boolean;
  /** Pairs of the first address and the end of each range that may not be executed. */
  readonly executeNever: readonly (readonly [start: number, end: number])[];
}

export const UNGUARDED: Permissions = {
  loadMarks: 0,
  storeMarks: GranuleFlag.SlowStore,
  readsFlash: true,
  executeNever: [],
};

/** Turns the MPU's regions into marks on SRAM, which generated code tests instead of asking the MPU. */
export class MpuGuard {
  private version: number = Number.NaN;
  private levels: readonly Permissions[] = [];

  constructor(
    private readonly space: Workspace,
    private readonly system: SystemPort,
  ) {}

  /** Only while the MPU is active. */
  permissions(): Permissions {
    const { system } = this;
    if (system.mpu.version !== this.version) {
      this.version = system.mpu.version;
      this.levels = [
        this.markSram(false, GranuleFlag.NoUserRead, GranuleFlag.NoUserWrite),
        this.markSram(true, GranuleFlag.NoRead, GranuleFlag.NoWrite),
      ];
    }
    return this.levels[system.privileged ? 1 : 0];
  }

  private markSram(privileged: boolean, noRead: GranuleFlag, noWrite: GranuleFlag): Permissions {
    const { ram, code } = this.space;
    const edges = [0, ...this.system.mpu.boundaries(), 2 ** 32];
    const executeNever: [number, number][] = [];
    let readsFlash = true;
    for (let index = 1; index < edges.length; index++) {
      const [start, end] = [edges[index - 1], edges[index]];
      if (start === end) continue;
      const forbids = (access: Access): boolean => !this.system.permits(start, access, privileged);
      if (forbids(Access.Execute)) executeNever.push([start, end]);
      if (forbids(Access.Read)) readsFlash &&= end <= code.base || start >= code.base + code.cells.length;
      const marks = (forbids(Access.Read) ? noRead : 0) | (forbids(Access.Write) ? noWrite : 0);
      ram.mark(start, end, noRead | noWrite, marks);
    }
    return { loadMarks: noRead, storeMarks: noWrite | GranuleFlag.SlowStore, readsFlash, executeNever };
  }
}

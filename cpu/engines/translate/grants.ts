import { DataSide } from "../../../memory/code-memory.ts";
import type { SystemPort } from "../../system-port.ts";
import type { Helpers } from "./helpers.ts";
import { MpuGuard, type Permissions, UNGUARDED } from "./mpu-guard.ts";
import type { Regions } from "./regions.ts";
import { Control, type Workspace } from "./workspace.ts";

/** Tells generated code which accesses it may make by itself, as the MPU and the flash allow. */
export class Grants {
  private readonly guard: MpuGuard;
  /** What generated code was last told. */
  private granted: Permissions = UNGUARDED;
  private privileged: boolean = true;
  /** The permissions under which every region is known to be executable, and the last under which one was not. */
  private cleared: Permissions = UNGUARDED;
  private refused: Permissions | undefined = undefined;

  constructor(
    private readonly space: Workspace,
    private readonly system: SystemPort,
    private readonly regions: Regions,
    private readonly helpers: Helpers,
  ) {
    this.guard = new MpuGuard(space, system);
  }

  get permissionsNow(): Permissions {
    return this.system.mpuActive ? this.guard.permissions() : UNGUARDED;
  }

  regionAdded(): void {
    this.cleared = UNGUARDED;
  }

  /** Returns whether generated code may run at all. */
  grant(permissions: Permissions): boolean {
    if (permissions !== this.cleared && !this.mayExecute(permissions)) return false;
    const { space, system } = this;
    const { control } = space;
    this.granted = permissions;
    this.privileged = system.privileged;
    this.helpers.beginRun();
    space.write(control, Control.LoadMarks, permissions.loadMarks);
    space.write(control, Control.StoreMarks, permissions.storeMarks);
    space.write(control, Control.TrapsUnaligned, system.trapsUnaligned ? 1 : 0);
    space.write(control, Control.InHandler, system.handlerMode ? 1 : 0);
    this.followFlash();
    return true;
  }

  /** After an operation may have begun or ended. */
  followFlash(): void {
    const { space } = this;
    const { code, control } = space;
    const flashBytes = this.granted.readsFlash ? code.dataSide[DataSide.DirectBytes] : 0;
    const readsHits = code.busy && flashBytes !== 0 && code.isAllBusy && code.dataSide[DataSide.CacheEnabled] !== 0;
    space.write(control, Control.FlashBytes, code.busy ? 0 : flashBytes);
    space.write(control, Control.ReadsHits, readsHits ? -1 : 0);
  }

  /** After an exception, which can change the privilege, and switch the MPU off or on. Returns whether it may go on. */
  followMode(): boolean {
    const { permissionsNow: permissions, granted, space, system } = this;
    space.write(space.control, Control.InHandler, system.handlerMode ? 1 : 0);
    if (permissions === granted && system.privileged === this.privileged) return true;
    return (permissions === UNGUARDED) === (granted === UNGUARDED) && this.grant(permissions);
  }

  private mayExecute(permissions: Permissions): boolean {
    const isForbidden = ([start, end]: readonly [number, number]): boolean => this.regions.overlaps(start, end);
    if (permissions === this.refused || permissions.executeNever.some(isForbidden)) {
      this.refused = permissions;
      return false;
    }
    if (permissions !== UNGUARDED) this.cleared = permissions;
    return true;
  }
}

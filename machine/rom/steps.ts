import type { DiagnosticCode } from "../../base/diagnostic-codes.ts";
import type { Options } from "../../flash/option-bytes.ts";
import type { EraseTarget } from "../../flash/programmer.ts";
import type { Chip } from "../chip.ts";

/**
 * One thing for the bootloader to do. If flash refuses a step, a refusal takes the place of all that were to follow.
 * But a host is not told that write protection has stopped a write, or an erase that is `silent` (AN3155 3.6, 3.8).
 * Steps are never changed, so snapshots share them.
 */
export type RomStep =
  | { readonly kind: "answer"; readonly accepted: boolean }
  | { readonly kind: "talk"; readonly talk: () => void }
  | { readonly kind: "erase"; readonly target: EraseTarget; readonly silent: boolean }
  | { readonly kind: "write"; readonly address: number; readonly bytes: Uint8Array }
  | { readonly kind: "options"; readonly changes: Partial<Options> }
  | { readonly kind: "range"; readonly range: number }
  | { readonly kind: "go"; readonly address: number }
  | { readonly kind: "reset" };

export const ACK = 0x79;
export const NACK = 0x1f;

export const ACCEPT: RomStep = { kind: "answer", accepted: true };
export const REFUSAL: readonly RomStep[] = [{ kind: "answer", accepted: false }];

/** What a port does in its own way. The steps wait until it has the session go on. */
export const talk = (act: () => void): RomStep => ({ kind: "talk", talk: act });

/** One of the ways in. Its state is registered, like any other. */
export interface RomPort {
  /** The bootloader has been entered. */
  listen(): void;
  /** A host has opened another port. */
  close(): void;
  /** Says ACK or NACK, and then has the session go on. */
  answer(accepted: boolean): void;
  /** There are no steps left. */
  awaitCommand(): void;
}

/** The bootloader, as its ports see it. */
export interface RomSession {
  readonly chip: Chip;
  /** The supply, as the host has named it. */
  readonly range: number;
  /** Whether the bootloader runs, and no host has opened another port. */
  admits(port: RomPort): boolean;
  isOpenAt(port: RomPort): boolean;
  open(port: RomPort): void;
  /** Whether it can make a link's clock from the HSE. If not, it says so under that code. */
  hasCrystalFor(link: string, code: DiagnosticCode): boolean;
  /** Starts on these steps, in place of any that are left. */
  perform(steps: readonly RomStep[]): void;
  proceedAfter(seconds: number): void;
}

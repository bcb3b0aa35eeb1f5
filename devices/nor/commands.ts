// The instruction set of Winbond's W25Q, which other makers' parts share.

export type Action =
  | "read"
  | "program"
  | "erase"
  | "read-status"
  | "write-status"
  | "read-flags"
  | "write-enable"
  | "volatile-enable"
  | "write-disable"
  | "jedec-id"
  | "device-id"
  | "unique-id"
  | "parameters"
  | "power-down"
  | "wake"
  | "reset-enable"
  | "reset"
  | "long-addresses"
  | "short-addresses";

/** Typical and longest, in seconds. */
export type Times = readonly [typical: number, max: number];

export interface Command {
  readonly action: Action;
  /** Bytes of address. `mode` is 3, or 4 once the part has been told so. */
  readonly address?: 3 | 4 | "mode";
  readonly dummies?: number;
  /** Which status register, from 0. */
  readonly register?: number;
  /** What an erase clears. Without it, the whole part. */
  readonly bytes?: number;
  readonly seconds?: Times;
}

const PROGRAM = { action: "program", seconds: [0.7e-3, 3e-3] } as const;
const ERASE_4K = { action: "erase", bytes: 0x1000, seconds: [0.045, 0.4] } as const;
const ERASE_64K = { action: "erase", bytes: 0x10000, seconds: [0.15, 2] } as const;
/** For each megabyte. */
const ERASE_CHIP = { action: "erase", seconds: [2.5, 12.5] } as const;
const WRITE_STATUS = { action: "write-status", seconds: [0.01, 0.015] } as const;

export const COMMANDS: Readonly<Partial<Record<number, Command>>> = {
  1: { ...WRITE_STATUS, register: 0 },
  2: { ...PROGRAM, address: "mode" },
  3: { action: "read", address: "mode" },
  4: { action: "write-disable" },
  5: { action: "read-status", register: 0 },
  6: { action: "write-enable" },
  11: { action: "read", address: "mode", dummies: 1 },
  12: { action: "read", address: 4, dummies: 1 },
  17: { ...WRITE_STATUS, register: 2 },
  18: { ...PROGRAM, address: 4 },
  19: { action: "read", address: 4 },
  21: { action: "read-status", register: 2 },
  32: { ...ERASE_4K, address: "mode" },
  33: { ...ERASE_4K, address: 4 },
  49: { ...WRITE_STATUS, register: 1 },
  53: { action: "read-status", register: 1 },
  75: { action: "unique-id", dummies: 4 },
  80: { action: "volatile-enable" },
  82: { action: "erase", address: "mode", bytes: 0x8000, seconds: [0.12, 1.6] },
  90: { action: "parameters", address: 3, dummies: 1 },
  96: ERASE_CHIP,
  102: { action: "reset-enable" },
  // Micron's flag status register.
  112: { action: "read-flags" },
  144: { action: "device-id", address: 3 },
  153: { action: "reset" },
  159: { action: "jedec-id" },
  171: { action: "wake", dummies: 3 },
  183: { action: "long-addresses" },
  185: { action: "power-down" },
  199: ERASE_CHIP,
  216: { ...ERASE_64K, address: "mode" },
  220: { ...ERASE_64K, address: 4 },
  233: { action: "short-addresses" },
};

/** All that a busy part listens to. */
export const WHILE_BUSY: readonly Action[] = ["read-status", "read-flags", "reset-enable", "reset"];

// Block protection, as the W25Q's status registers 1 and 2 set it.

const enum Status {
  BP = 7 << 2,
  TB = 1 << 5,
  SEC = 1 << 6,
  CMP = 1 << 14,
}

/** The bits of the three status registers that a write can change. */
export const WRITABLE_STATUS = [0xfc, 0x43, 0xe4];

/** Whether any byte of the range is protected. `status` has register 1 in its low byte and 2 above it. */
export function isProtected(status: number, capacity: number, offset: number, bytes: number): boolean {
  const level = (status & Status.BP) >> 2;
  const scaled = (unit: number): number => (level === 0 ? 0 : unit * 2 ** (level - 1));
  const chosen = status & Status.SEC ? Math.min(scaled(0x1000), 0x8000) : scaled(Math.max(0x10000, capacity / 64));
  const named = level === 7 ? capacity : Math.min(chosen, capacity);
  const complement = (status & Status.CMP) !== 0;
  const size = complement ? capacity - named : named;
  const atBottom = ((status & Status.TB) !== 0) !== complement;
  return atBottom ? offset < size : offset + bytes > capacity - size;
}

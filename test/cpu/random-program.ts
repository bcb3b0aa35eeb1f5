// A loop of random instructions from the decoder's own tables, with a SysTick handler that notes where it struck.

import { Random } from "../../base/random.ts";
import { DEFAULT_RULES, RULE_NAMES, spellRule } from "../../base/timing-rules.ts";
import { decode } from "../../cpu/decode/decode.ts";
import { KINDS, Kind, Op } from "../../cpu/decode/instruction.ts";
import { TABLE_16 } from "../../cpu/decode/table16.ts";
import { TABLE_32 } from "../../cpu/decode/table32.ts";
import { classify, TimedInstruction, Trait, Unit } from "../../cpu/pipeline/timed-instruction.ts";
import { Reg } from "../../cpu/registers.ts";
import { findPart } from "../../parts/parts.ts";

const [FLASH, SRAM] = [0x08000000, 0x20000000];
const [HANDLER, START, POOL, RESET, LOOP, BYTES] = [0x40, 0x80, 0xc0, 0x140, 0x1100, 0x4000];
/** R5 is a small index, R6 points into SRAM and R7 into flash. Each iteration sets them from R9 to R11, and counts in R8. */
const [INDEX, SRAM_BASE, FLASH_BASE] = [5, 6, 7];
const RESERVED = 0b1010_1111_1110_0000;
const EDGES = [0, 1, 2, 31, 32, 33, 0xff, 0xffff, 0x10000, 0x7fffffff, 0x80000000, 0xffff0000, 0xffffffff];
const NOT_STRAIGHT = [Kind.DirectBranch, Kind.IndirectBranch, Kind.Hint, Kind.System];
export const ROWS = [...TABLE_16, ...TABLE_32].filter(
  ({ op }) => op === Op.Nop || (op !== Op.TableBranch && !NOT_STRAIGHT.includes(KINDS[op])),
);

function isSafe(i) {
  if (i.op === Op.Undefined || i.op === Op.Coprocessor || i.unit === Unit.It || i.unit === Unit.Branch) return false;
  if (i.unit !== Unit.Transfer) return !(i.written & RESERVED);
  const bases = i.traits & Trait.Store ? [SRAM_BASE] : [SRAM_BASE, FLASH_BASE, Reg.SP, Reg.Zero];
  const moved = i.writesBack && i.rn !== Reg.SP && (i.step & 3) === 0 ? 1 << i.rn : 0;
  const keepsBase = i.rd !== i.rn && i.ra !== i.rn && !(i.list & (1 << i.rn));
  const aligned = (i.op !== Op.LoadExclusive && i.op !== Op.StoreExclusive) || i.rn !== Reg.Zero;
  return (
    bases.includes(i.rn) && [INDEX, Reg.Zero].includes(i.rm) && keepsBase && aligned && !(i.written & ~moved & RESERVED)
  );
}

export function plain(random, rows = ROWS, part = undefined) {
  const { core } = findPart(part);
  for (;;) {
    const row = pick(random, rows);
    for (let attempt = 0; attempt < 60; attempt++) {
      const bits = (row.value | (random.word() & ~row.mask)) & (row.size === 2 ? 0xffff : -1);
      const instruction = new TimedInstruction(FLASH + LOOP, row.size, bits);
      const found = decode(instruction, core);
      if (found?.value !== row.value || found.mask !== row.mask) continue;
      classify(instruction, core);
      if (isSafe(instruction)) return row.size === 2 ? [bits] : [bits >>> 16, bits & 0xffff];
    }
  }
}

function several(random, most) {
  return Array.from({ length: 1 + random.below(most) }, () => plain(random)).flat();
}

/** IT with `count` slots. The last has the condition or its opposite, as the mask says. */
export function it(random, count) {
  return 0xbf00 | (random.below(14) << 4) | ((((random.below(8) << 1) | 1) << (4 - count)) % 16);
}

/** Registers whose value tells the cycle of the read: SysTick's counter, TIM2's and the DWT's two. And FLASH_SR. */
const READ = [0xe000e018, 0x40000024, 0xe0001004, 0xe0001014, 0x40023c0c];
/** Stores that change nothing for the core (CRC_DR, GPIOA_ODR, a bit-band word), and that do (TIM2_CCR1, STIR). */
const WRITTEN = [0x40023000, 0x40020014, 0x22000020, 0x40000034, 0xe000ef00];
/** The APB prescalers, and the clocks of those peripherals, TIM2's CEN, and the DWT's TRCENA and enables. */
const setUpFor = (random) => [
  [0x40023808, random.below(64) << 10],
  [0x40023830, 0x1001],
  [0x40023840, 1],
  [0x40000000, 1],
  [0xe000edfc, 1 << 24],
  [0xe0001000, 0x100001],
];

/** movw and movt */
export function constant(register, value) {
  const half = (opcode, n) => [
    opcode | ((n >> 1) & 0x400) | (n >> 12),
    ((n << 4) & 0x7000) | (register << 8) | (n & 0xff),
  ];
  return [...half(0xf240, value & 0xffff), ...half(0xf2c0, value >>> 16)];
}

/** The address goes in r4: ldr rt, [r4], or str. */
export function access(opcode, address, register) {
  return [...constant(4, address), opcode | (4 << 3) | register];
}

export const [LDR, STR] = [0x6800, 0x6000];
export const pick = (random, values) => values[random.below(values.length)];

/** Instructions that generated code leaves to the executor. */
const HELPER_SHAPES = [
  (random) => access(LDR, pick(random, READ), random.below(4)),
  (random) => access(STR, pick(random, WRITTEN), random.below(4)),
  // Two accesses in a row, the first at the target of a branch: b 1f; nop; 1: ldr r0, [r4]; ldr r1, [r4]
  (random) => [...constant(4, pick(random, READ)), 0xe000, 0xbf00, 0x6820, 0x6821],
  // One load that reaches a device, SRAM or flash as the flags have it: it; mov r4, r6 or r7; ldr rt, [r4]
  (random) => [
    ...constant(4, pick(random, READ)),
    it(random, 1),
    pick(random, [0x4634, 0x463c]),
    0x6820 | random.below(4),
  ],
  // Several words of TIM2: ldm.w r4, {r0-r3}; and a bit of its CCR1.
  () => [...constant(4, 0x40000024), 0xe894, 0x000f, ...access(STR, 0x42000680, 1)],
  // mrs r12, primask; cpsid i; ...; cpsie i; and msr apsr_nzcvq, r0
  (random) => [0xf3ef, 0x8c10, 0xb672, ...several(random, 6), 0xb662, 0xf380, 0x8800],
];

const SHAPES = [
  (random) => several(random, 6),
  (random) => several(random, 6),
  (random, count = 1 + random.below(4)) => [
    it(random, count),
    ...Array.from({ length: count }, () => plain(random)).flat(),
  ],
  (random, skipped = several(random, 3)) => [0xd000 | (random.below(14) << 8) | (skipped.length - 1), ...skipped],
  (random, skipped = several(random, 3)) => [
    0xb100 | (random.below(2) << 11) | ((skipped.length - 1) << 3) | random.below(5),
    ...skipped,
  ],
  (random, skipped = several(random, 3)) => [
    it(random, 2),
    ...plain(random),
    0xe000 | (skipped.length - 1),
    ...skipped,
  ],
  // A load at any alignment, from flash or SRAM: and.w r1, r0, #31; mov r4, r7; it; mov r4, r6; ldr, ldrh or ldrsh r2, [r4, r1]
  (random) => [0xf000, 0x011f, 0x463c, it(random, 1), 0x4634, pick(random, [0x5862, 0x5862, 0x5a62, 0x5e62])],
  // and.w r0, r0, #1; tbb [pc, r0]; the table; and two ways on.
  (random, skipped = several(random, 3)) => [
    0xf000,
    0x0001,
    0xe8df,
    0xf000,
    1 | ((1 + skipped.length) << 8),
    ...skipped,
  ],
  // bl 1f; b 2f; 1: push {r4, lr}; ...; it; pop {r4, pc}; ...; pop.w {r4, lr}; bx lr; 2:
  (random) => {
    const callee = [
      0xb510,
      ...several(random, 4),
      it(random, 1),
      0xbd10,
      ...several(random, 2),
      0xe8bd,
      0x4010,
      0x4770,
    ];
    return [0xf000, 0xf801, 0xe000 | (callee.length - 1), ...callee];
  },
];

/** An even seed also reaches devices. */
export function randomProgram(seed) {
  const random = new Random(seed);
  // A new value in r0, so that the iterations differ: add.w r8, r8, r10; eor.w r0, r0, r8, ror #15
  const body = [0xeb08, 0x080a, 0xea80, 0x30f8];
  const shapes = seed % 2 ? SHAPES : [...SHAPES, ...HELPER_SHAPES];
  // One in four overflows the instruction cache.
  for (const length = random.below(4) ? 20 + random.below(150) : 900; body.length < length; ) {
    body.push(...pick(random, shapes)(random));
  }
  return programOf(seed, random, { stores: seed % 2 ? [] : setUpFor(random), body, reload: 700 + random.below(3000) });
}

/** Makes the `stores`, runs `setUp`, starts SysTick, and repeats `body`. The handler ends with `onTick`. Every third seed runs from SRAM. */
export function programOf(seed, random, { stores, setUp: rest = [], body, reload, sysTickControl = 7, onTick = [] }) {
  const base = seed % 3 ? FLASH : seed % 9 ? SRAM : SRAM + 0x1c000;
  const words = Uint32Array.from({ length: BYTES / 4 }, () => random.word());
  const halfwords = new Uint16Array(words.buffer);
  words
    .fill(base + HANDLER + 1, 0, 16)
    .set([base > SRAM ? 0x20010000 : pick(random, [0x20010000, 0x2001c010, 0x2001f000]), base + RESET + 1]);
  // ldrd r0, r1, [sp, #24]; add r0, r1; mov.w r2, #0x20000000; ldr r1, [r2]; add.w r1, r0, r1, ror #5; str r1, [r2]; bx lr
  halfwords.set(
    [0xe9dd, 0x0106, 0x4408, 0xf04f, 0x5200, 0x6811, 0xeb00, 0x1171, 0x6011, ...onTick, 0x4770],
    HANDLER / 2,
  );
  const setUp = [...stores.flatMap(([address, bits]) => [...constant(0, bits), ...access(STR, address, 0)]), ...rest];
  // It ends with b START.
  halfwords.set([...setUp, 0xe000 | (((START - RESET) / 2 - setUp.length - 2) & 0x7ff)], RESET / 2);
  // adr r0, POOL; ldm r0!, {r1-r4}; str r3, [r1, #4]; str r4, [r1, #8]; str r2, [r1] (SysTick); ldm.w r0, {r0-r12, lr}; b.w LOOP
  halfwords.set([0xa00f, 0xc81e, 0x604b, 0x608c, 0x600a, 0xe890, 0x5fff, 0xf001, 0xb837], START / 2);
  const value = () => (random.below(2) ? EDGES[random.below(EDGES.length)] : random.word());
  const bases = [
    random.below(9),
    base > SRAM ? 0x20008000 : pick(random, [0x20008000, 0x2001bfe0, 0x2001d000]),
    FLASH + 0x2000,
  ];
  words.set(
    [0xe000e010, sysTickControl, reload, 0, ...Array.from({ length: 9 }, value), ...bases, value(), value()],
    POOL / 4,
  );
  // mov r5, r9; mov r6, r10; mov r7, r11
  const iteration = [0x464d, 0x4656, 0x465f, ...body];
  halfwords.set([...iteration, 0xe000 | (-(iteration.length + 2) & 0x7ff)], LOOP / 2);
  const settings = {
    latency: random.below(8),
    prefetch: !!random.below(2),
    icache: !!random.below(4),
    dcache: !!random.below(3),
    rules: RULE_NAMES.filter(() => !random.below(6)).map((name) => spellRule(name, !DEFAULT_RULES[name])),
  };
  const bytes = new Uint8Array(words.buffer);
  return { images: [...new Set([FLASH, base])].map((address) => ({ name: `${seed}.bin`, bytes, address })), settings };
}

// Random loops that change nothing while they wait for the next tick or for flash. Some have parts that run only between
// certain ticks, and that generated code must notice it cannot skip.

import { Random } from "../../base/random.ts";
import { access, constant, it, LDR, pick, plain, programOf, STR } from "./random-program.ts";

const [TIM2, TIM1, USART3, GPIOA, CRC, RCC] = [0x40000000, 0x40010000, 0x40004800, 0x40020000, 0x40023000, 0x40023800];
const IWDG = 0x40003000;
const [FLASH_KEYR, FLASH_SR, FLASH_CR] = [0x40023c04, 0x40023c0c, 0x40023c10];
/** Each tick changes this word. */
const TICK_WORD = 0x20000000;
const NOP = 0xbf00;

const nops = (random, most) => new Array(random.below(most)).fill(NOP);
/** bl; b; the callee. Or the callee comes first, and there is more than a line of code that never runs behind it. */
const call = (random, callee, behind = nops(random, 14)) => [
  ...[0xf000, 0xf801, 0xe000 | (callee.length + behind.length - 1)],
  ...callee,
  ...behind,
];

/** They use R0 to R2 and R4, and leave R3 alone. */
const STEADY = [
  (random) => nops(random, 9),
  (random) => access(LDR, pick(random, [USART3, TIM1, TIM2 + 0x10, GPIOA + 0x10, FLASH_SR, CRC]), random.below(3)),
  // A literal: ldr r0, [pc, #n]
  (random) => [0x4800 | random.below(256)],
  // A function as at -O0: push {r7}; mov r7, sp; ldr r0, [pc, #n]; pop {r7}; bx lr
  (random) => call(random, [0xb480, 0x466f, 0x4800 | random.below(64), 0xbc80, 0x4770]),
  // push {r4, lr}; ...; pop {r4, pc}
  (random) => call(random, [0xb510, ...nops(random, 4), 0xbd10]),
  // The same value again: movs r0, #n; str or strb r0, [r6, #n]
  (random) => [0x2000 | random.below(256), pick(random, [0x6030, 0x7030]) | (random.below(4) << 6)],
  // Stores that change nothing, unless something else does: str r0, [r4]
  (random) => [...access(LDR, pick(random, [GPIOA + 0x14, TIM1 + 0x34, USART3 + 0xc]), 0), 0x6020],
  () => [...constant(0, 0xaaaa), ...access(STR, IWDG, 0)],
  // cmp r3, #n; it; movs r0, #n
  (random) => [0x2b00 | random.below(256), it(random, 1), 0x2000 | random.below(256)],
  // A branch that is not taken, to code that may never run: cmp r0, r0; bne.w 1f; b 2f; ...; 1: nop; 2:
  (random, gap = nops(random, 20)) => [0x4280, 0xf040, 0x8001 + gap.length, 0xe000 | gap.length, ...gap, NOP],
  // Loads from about as many lines of flash as the data cache holds: ldr.w r4, [r7, #n]
  (random) => Array.from({ length: 1 + random.below(10) }, (_, line) => [0xf8d7, 0x4000 | (16 * line)]).flat(),
];

/** These leave the registers as they found them. */
const UNSTEADY = [
  // ldr r0, [r6, #16]; adds r0, #1; str or strb r0, [r6, #16]; movs r0, #0
  (random) => [0x6930, 0x3001, pick(random, [0x6130, 0x7430]), 0x2000],
  // A count that moves only once in a while: ...; ldr r1, [r6, #20]; lsrs r0, #n; adds r1, r0; str r1, [r6, #20]
  (random) => [
    ...access(LDR, TIM2 + 0x24, 0),
    0x6971,
    0x0800 | ((1 + random.below(3)) << 6),
    0x4048,
    0x6170,
    0x2000,
    0x2100,
  ],
  // A slow counter, on which a branch depends: ...; lsls r0, #31; bmi 1f; nop; 1: movs r0, #0
  () => [...access(LDR, TIM2 + 0x24, 0), 0x07c0, 0xd400, NOP, 0x2000],
  () => [...access(STR, CRC, 3)],
  (random) => [...access(STR, pick(random, [GPIOA + 0x18, TIM1 + 0x34]), 3)],
  // cpsid i; cpsie i
  () => [0xb672, 0xb662],
  (random) => plain(random),
];

/** Only while a bit of the word that the ticks change is set: ldr r0, [r4]; lsls r0, #n; bpl 1f; ...; 1: */
function atTimes(random) {
  const part = pick(random, UNSTEADY)(random);
  return [...access(LDR, TICK_WORD, 0), random.below(32) << 6, 0xd500 | (part.length - 1), ...part];
}

/** 1: ...; `test`; b<condition>.w 1b */
function loop(random, test, condition) {
  const parts = Array.from({ length: random.below(4) }, () =>
    (random.below(4) ? pick(random, STEADY) : atTimes)(random),
  );
  const body = [...parts.flat(), ...test];
  const short = body.length < 120 && random.below(3);
  if (short) return [...body, 0xd000 | (condition << 8) | (-(body.length + 2) & 0xff)];
  return [...body, 0xf43f | (condition << 6), 0xa800 | (-(body.length + 2) & 0x7ff)];
}

const [EQ, MI] = [0, 4];
// cmp r0, r3
const untilTick = (random) => [
  ...access(LDR, TICK_WORD, 3),
  ...loop(random, [...access(LDR, TICK_WORD, 0), 0x4298], EQ),
];
// lsls r0, #15
const whileBusy = (random) => loop(random, [...access(LDR, FLASH_SR, 0), 0x03c0], MI);
// The next word of sector 1, by a count at R6: ldr r1, [r6, #32]; adds r1, #4; str r1, [r6, #32]; ubfx r1, r1, #2, #12; str.w r3, [r4, r1, lsl #2]
const write = () => [0x6a31, 0x3104, 0x6231, 0xf3c1, 0x018b, ...constant(4, 0x08004000), 0xf844, 0x3021];

export const STEADY_WAITS = {
  "a tick": untilTick,
  "a flash write": (random) => [...write(), ...pick(random, STEADY)(random), ...whileBusy(random)],
  "a flash write that nobody waits for": (random) => [...write(), ...plain(random), ...untilTick(random)],
};

export function randomSteadyWait(seed, kind) {
  const random = new Random(seed);
  const stores = [
    [RCC + 8, random.below(64) << 10],
    [RCC + 0x30, 0x1001],
    [RCC + 0x40, 0x40001],
    [RCC + 0x44, 1],
    [TIM2 + 0x28, pick(random, [59, 300, 2000])],
    [TIM2 + 0x14, 1],
    [TIM2, 1],
    [FLASH_KEYR, 0x45670123],
    [FLASH_KEYR, 0xcdef89ab],
    [FLASH_CR, 0x201],
    ...(random.below(2) ? [] : [[IWDG, 0xcccc]]),
  ];
  const others = [...Object.values(STEADY_WAITS), ...STEADY];
  const parts = [STEADY_WAITS[kind], ...Array.from({ length: random.below(3) }, () => pick(random, others))];
  const body = [...nops(random, 8), ...parts.flatMap((part) => part(random))];
  const { images, settings } = programOf(seed, random, { stores, body, reload: 2000 + random.below(6000) });
  return { images, settings: { ...settings, flashTiming: pick(random, ["typical", "max", "max"]) } };
}

// Random loops for a Cortex-M4F, under a SysTick handler that may use the FPU too.

import { Random } from "../../base/random.ts";
import { Op } from "../../cpu/decode/instruction.ts";
import { dspTable } from "../../cpu/decode/table-dsp.ts";
import { fpuTable } from "../../cpu/decode/table-fpu.ts";
import { constant, it, pick, plain, programOf, ROWS } from "./random-program.ts";

const [CPACR, FPCCR] = [0xe000ed88, 0xe000ef34];
const [DSP, FPU] = [dspTable(), fpuTable()];
/** Without VMSR, FPSCR stays in the mode that generated code is quick in. */
const USUAL_FPU = FPU.filter(({ op }) => op !== Op.FloatWriteStatus);
/** vmov s0, r1; vadd.f32 s1, s0, s0 */
const HANDLER_WORK = [0xee00, 0x1a10, 0xee70, 0x0a00];

/** mov r6, r0; mov sp, r0 */
const ALL_IN_CCM = [...constant(0, 0x10008000), 0x4606, ...constant(0, 0x10004000), 0x4685];
/** tst.w r8, #0x40000000; it ne; mov r6, r4 */
const IN_CCM_BY_TURNS = [...constant(4, 0x10008000), 0xf018, 0x4f80, 0xbf18, 0x4626];

/** One in five has its data and its stack in the CCM, and in another the same code reaches the CCM and SRAM by turns. */
export function randomM4Program(seed) {
  const random = new Random(seed);
  const one = () => plain(random, pick(random, [ROWS, DSP, USUAL_FPU, seed % 2 ? USUAL_FPU : FPU]), "STM32F407VG");
  const toCcm = [ALL_IN_CCM, IN_CCM_BY_TURNS][seed % 5] ?? [];
  // add.w r8, r8, r10; eor.w r0, r0, r8, ror #15
  const body = [...toCcm, 0xeb08, 0x080a, 0xea80, 0x30f8];
  for (const length = 20 + random.below(200); body.length < length; ) {
    const count = 1 + random.below(4);
    body.push(...(random.below(4) ? [] : [it(random, count)]), ...Array.from({ length: count }, one).flat());
  }
  const { images, settings } = programOf(seed, random, {
    stores: [
      [CPACR, 0xf << 20],
      [FPCCR, pick(random, [0xc0000000, 0xc0000000, 0x80000000, 0])],
    ],
    body,
    reload: 500 + random.below(2000),
    onTick: random.below(3) ? HANDLER_WORK : [],
  });
  return { images, settings: { ...settings, part: "STM32F407VG" } };
}

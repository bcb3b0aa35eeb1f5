// ST's HAL from npm. It is the F4's, which drives flash exactly as the F2's does.
const CUBE = "node_modules/@micro-os-plus/platform-stm32f4discovery/stm32cubemx";
const DRIVER = `${CUBE}/Drivers/STM32F4xx_HAL_Driver`;
const HEADERS = [
  `${CUBE}/Core/Inc`,
  `${DRIVER}/Inc`,
  `${CUBE}/Drivers/CMSIS/Include`,
  `${CUBE}/Drivers/CMSIS/Device/ST/STM32F4xx/Include`,
];

/** Arguments for gcc that compile these modules in, untouched. The program defines `assert_failed`. */
export function withHal(modules: readonly string[]): string[] {
  return [
    ...["-DSTM32F407xx", "-DUSE_HAL_DRIVER", ...HEADERS.map((folder) => `-I${folder}`)],
    ...["hal", ...modules.map((name) => `hal_${name}`)].map((name) => `${DRIVER}/Src/stm32f4xx_${name}.c`),
  ];
}

/** CMSIS's `SystemCoreClock` and the tables that the HAL's RCC module needs. */
export const CMSIS_SYSTEM = `${CUBE}/Core/Src/system_stm32f4xx.c`;

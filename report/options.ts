import type { Options } from "../flash/option-bytes.ts";

const RDP_MEANINGS = ["none", "a debugger shuts flash", "no debugging, for good"];

/** The option bytes in words, one to a line. */
export function optionLines(options: Options): string[] {
  const { rdpLevel, protectedSectors, borLevel, hardwareWatchdog, resetOnStop, resetOnStandby } = options;
  return [
    `Read protection   RDP level ${rdpLevel} (${RDP_MEANINGS[rdpLevel]})`,
    `Write protection  ${numbered("sector", protectedSectors)}`,
    ...(options.pcrop ? ["PCROP             on: those sectors can only be executed"] : []),
    ...(options.dualBank === undefined ? [] : [`Banks             ${options.dualBank ? "two: DB1M is set" : "one"}`]),
    ...(options.bootFromBank2 === undefined
      ? []
      : [`Boots from        bank ${options.bootFromBank2 ? "2, if it holds a program" : "1"}`]),
    `Brown-out reset   ${borLevel === 0 ? "off" : `level ${borLevel}`}`,
    `Watchdog          started by ${hardwareWatchdog ? "hardware" : "software"}`,
    `Reset on Stop     ${resetOnStop ? "yes" : "no"}`,
    `Reset on Standby  ${resetOnStandby ? "yes" : "no"}`,
  ];
}

/** `sectors 0, 1`, or `none`. */
export function numbered(noun: string, numbers: readonly number[]): string {
  return numbers.length === 0 ? "none" : `${noun}${numbers.length > 1 ? "s" : ""} ${numbers.join(", ")}`;
}

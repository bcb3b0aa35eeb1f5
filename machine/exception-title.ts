import { Exception, exceptionName } from "../cpu/system/exception.ts";
import { INTERRUPT_NAMES } from "../peripherals/wiring/interrupt-names.ts";

/** `HardFault`, or `EXTI0 (IRQ 6)`: the core knows only an interrupt's number. */
export function exceptionTitle(number: number): string {
  const source = INTERRUPT_NAMES[number - Exception.FirstInterrupt];
  return source ? `${source} (${exceptionName(number)})` : exceptionName(number);
}

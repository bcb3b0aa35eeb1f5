import { InputError } from "../../base/input-error.ts";

export const USART_NAMES = ["USART1", "USART2", "USART3", "UART4", "UART5", "USART6"] as const;
export type UsartName = (typeof USART_NAMES)[number];

/** In any letter case, and with or without the S. */
export function parseUsartName(text: string): UsartName {
  const match = /^US?ART([1-6])$/i.exec(text.trim());
  if (!match) throw new InputError(`${JSON.stringify(text)} is not a serial port: use ${USART_NAMES.join(", ")}`);
  return USART_NAMES[Number(match[1]) - 1];
}

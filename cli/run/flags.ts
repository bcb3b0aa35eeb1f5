import type { Flags } from "../flags.ts";
import type { DebugFlags } from "../servers/debug-flags.ts";

export interface RunFlags extends Flags, DebugFlags {
  uart?: string[];
  usb?: string[];
  can?: string[];
  cut?: string;
  script?: string;
  marginal?: boolean;
  dump?: string[];
  trace?: string;
  json?: string;
  html?: string;
  junit?: string;
  lcov?: string;
  speedscope?: string;
  profile?: boolean;
  hostDir?: string;
  baseline?: string;
  tolerance?: number;
  keepState?: boolean;
  quiet?: boolean;
}

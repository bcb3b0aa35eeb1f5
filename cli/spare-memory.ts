import { setFlagsFromString } from "node:v8";

const LARGE_BYTES = 550 << 20;
const CHECK_MS = 100;

/** For a command that builds one machine after another. V8 would keep dozens that are no longer used. */
export function collectSooner(): void {
  setFlagsFromString("--heap-growing-percent=100");
}

/**
 * V8 lets a heap grow up to fourfold before it collects, and each of a campaign's threads keeps a journal. Collecting
 * sooner costs time, so it begins only once the process has become large.
 */
export function spareMemoryOnceLarge(): void {
  const check = setInterval(() => {
    if (process.memoryUsage.rss() < LARGE_BYTES) return;
    clearInterval(check);
    setFlagsFromString("--heap-growing-percent=20");
  }, CHECK_MS).unref();
}

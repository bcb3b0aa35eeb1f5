import { setFlagsFromString } from "node:v8";

/** From each size of the process on, how far a heap may grow before it is collected. */
const STEPS = [
  { megabytes: 300, percent: 50 },
  { megabytes: 450, percent: 20 },
];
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
  const steps = [...STEPS];
  const check = setInterval(() => {
    if (process.memoryUsage.rss() < steps[0].megabytes << 20) return;
    setFlagsFromString(`--heap-growing-percent=${steps.shift()?.percent}`);
    if (steps.length === 0) clearInterval(check);
  }, CHECK_MS).unref();
}

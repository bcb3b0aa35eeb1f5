export const MAX_SYMBOLS = 500_000;

/** Past any of these, only line numbers or inlined copies are lost. */
export const MAX_DEBUG_SECTION_BYTES = 64 << 20;
export const MAX_LINE_ENTRIES = 2_000_000;
/** Ranges of code: in all of a file's functions and inlined copies, and in one of them. */
export const MAX_BODIES = 500_000;
export const MAX_RANGES = 4096;

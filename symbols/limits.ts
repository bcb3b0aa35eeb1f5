export const MAX_SYMBOLS = 500_000;

/** Past either of these, only line numbers are lost. */
export const MAX_DEBUG_SECTION_BYTES = 64 << 20;
export const MAX_LINE_ENTRIES = 2_000_000;

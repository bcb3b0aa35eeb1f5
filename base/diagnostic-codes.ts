// Every diagnostic code. docs/reference/diagnostics.md has a section for each.

/** A note is information. A warning is a mistake in the firmware, and fails a strict run. */
export type Severity = "note" | "warning";

/**
 * A remark is worth knowing, though sound firmware draws it too. Tests expect no diagnostics of such firmware, so it is
 * listed apart, and becomes a note only in the report of a run that fails.
 */
export type Level = Severity | "remark";

interface CodeInfo {
  /** Where the harm depends on the case, whoever reports it gives another level through `reportAs`. */
  readonly severity: Severity;
  /** A memory did not make a write or an erase that it was asked for. */
  readonly refusesWrite?: true;
  /** It tells what led to a failure, and is shown below the verdict. */
  readonly isEvidence?: true;
  /** It is said of a whole campaign, so no one run draws it. */
  readonly ofCampaign?: true;
}

const NOTE: CodeInfo = { severity: "note" };
const EVIDENCE: CodeInfo = { severity: "note", isEvidence: true };
const WARNING: CodeInfo = { severity: "warning" };
const REFUSED_WRITE: CodeInfo = { severity: "warning", refusesWrite: true };
const CAMPAIGN_NOTE: CodeInfo = { severity: "note", ofCampaign: true };
const CAMPAIGN_WARNING: CodeInfo = { severity: "warning", ofCampaign: true };

const CODES = {
  // Writing and erasing flash
  "stray-flash-write": REFUSED_WRITE,
  "bad-key-sequence": REFUSED_WRITE,
  "flash-locked": REFUSED_WRITE,
  "psize-mismatch": REFUSED_WRITE,
  "psize-voltage": REFUSED_WRITE,
  "row-crossing": REFUSED_WRITE,
  "nothing-to-erase": REFUSED_WRITE,
  "program-not-erased": WARNING,
  "bad-sector-number": WARNING,
  "otp-lock-value": WARNING,
  "hclk-too-low": WARNING,
  "flash-wear": WARNING,
  "erased-running-code": WARNING,
  "watchdog-during-flash": WARNING,

  // What busy flash costs
  "serial-overrun": WARNING,
  "interrupt-delayed": NOTE,
  "sram-code-stalled": NOTE,

  // Caches and wait states
  "stale-cache": WARNING,
  "cache-reset-ignored": WARNING,
  "data-cache-erratum": WARNING,
  "latency-too-low": WARNING,
  "prefetch-low-voltage": WARNING,

  // Protection and option bytes
  "write-protected": REFUSED_WRITE,
  "options-frozen": REFUSED_WRITE,
  "dual-boot-vectors": WARNING,
  "no-second-bank": WARNING,
  "protection-lifted": WARNING,
  "read-protected": WARNING,
  "options-changed": NOTE,
  "held-in-reset": WARNING,

  // Booting and memory
  "blank-vector-table": WARNING,
  handover: WARNING,
  "vector-table-alignment": WARNING,
  "stack-overflow": WARNING,
  "bad-stack-pointer": WARNING,
  "erased-own-data": WARNING,
  "unloaded-code": WARNING,
  "padding-read": NOTE,
  "unloaded-section": NOTE,
  "wrong-core": WARNING,
  "beyond-flash": WARNING,
  "beyond-sram": WARNING,

  // What a campaign found, and what it did not show
  "incomplete-image": CAMPAIGN_WARNING,
  "overwritten-data": CAMPAIGN_WARNING,
  "nothing-cut": CAMPAIGN_WARNING,
  "weak-verdict": CAMPAIGN_WARNING,
  "not-cut": CAMPAIGN_NOTE,
  "torn-cell-trusted": CAMPAIGN_NOTE,

  // Evidence: what led to a failure
  "last-changed": EVIDENCE,
  discarded: EVIDENCE,

  // Peripherals and the simulator
  unmodelled: NOTE,
  "absent-peripheral": NOTE,
  "peripheral-rule": WARNING,
  "pin-not-routed": WARNING,
  "baud-rate": WARNING,
  "clock-off": NOTE,
  "clock-out-of-range": NOTE,
  "backup-protected": NOTE,
  "backup-lost": NOTE,
  "serial-lost": NOTE,
  "nothing-there": NOTE,
  "device-rule": { severity: "note", refusesWrite: true },
  "can-bit-rate": NOTE,
  "usb-clock": WARNING,
  "usb-fifo": NOTE,
  semihosting: NOTE,
  "nothing-measured": NOTE,
} satisfies Record<string, CodeInfo>;

export type DiagnosticCode = keyof typeof CODES;

export const DIAGNOSTIC_CODES: Readonly<Record<DiagnosticCode, CodeInfo>> = CODES;

export function isEvidence({ code }: { readonly code: string }): boolean {
  return DIAGNOSTIC_CODES[code as DiagnosticCode]?.isEvidence === true;
}

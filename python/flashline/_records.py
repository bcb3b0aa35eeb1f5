"""What the library returns. The classes name the commonest fields for a type checker; any result is a `Record`."""

from __future__ import annotations

from typing import Any

from ._names import camel, snake

#: A result that has the field on the left may lack those on the right, which then read as None. Any other name that it
#: lacks is a mistake, and must not pass `assert not report.failure`.
OPTIONAL = {
    "pc": "function file line interruptedBy",
    "exitCode": "condition",
    "cycles": "function file line",
    "stallCycles": "function",
    "highestHclk": "rules measure measured inSram2 deepestStack callTree tables serialPorts pinsNotChecked remarks",
    "bytes": "address device",
    "passed": "stoppedBy uncutFailure uncutCrash auditMismatch marginal sample shard only defaultBudget dualBank",
    "optionWrites": "dualBank",
    "rdpLevel": "pcrop bootFromBank2 dualBank",
    "consequence": "rejectedByScript afterGoal powerOns warning",
    "fault": "operation beforePowerCycle",
    "reason": "function text condition update updatedAgain images unfinished",
    "state": "name",
    "result": "outcome",
    "verdict": "reason",
    "unreached": "accepted withoutRetries",
    "leaders": "rules best",
    "change": "reversedBy",
    "advice": "measure together",
}


class Record(dict[str, Any]):
    """A dict with the keys of the JSON report. They are attributes too, in snake case: `stop.exit_code`."""

    __slots__ = ()

    def __missing__(self, name: str) -> Any:
        key = camel(name) if isinstance(name, str) else name
        if key in self or any(mark in self and key in names.split() for mark, names in OPTIONAL.items()):
            return self.get(key)
        raise KeyError(name)

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"no field is named {name}; the fields are {', '.join(map(snake, self))}") from None

    def __dir__(self) -> list[str]:
        return [snake(key) for key in self]

    # A field of a campaign's outcomes, which dict's method of that name would hide.
    update: Any = property(lambda self: self.get("update"))


class Frame(Record):
    pc: int
    function: str | None
    file: str | None
    line: int | None


class Stop(Frame):
    reason: str
    exit_code: int
    message: str
    condition: str | None
    stack: list[Frame]


class Diagnostic(Frame):
    code: str
    severity: str
    message: str
    count: int
    stack: list[Frame]


class Report(Record):
    stop: Stop
    seconds: float
    cycles: int
    instructions: int
    resets: int
    flash: Record
    functions: list[Record]
    diagnostics: list[Diagnostic]


class PowercutReport(Record):
    passed: bool
    cuts: int
    failed: int
    causes: list[Record]
    failures: list[Record]
    outcomes: list[Record]
    diagnostics: list[Diagnostic]


class CampaignReport(Record):
    passed: bool
    tried: int
    failed: int
    faults: list[Record]
    diagnostics: list[Diagnostic]


class CanFrame(Record):
    id: int
    data: bytes
    extended: bool
    remote: bool


class UsbDevice(Record):
    vendor_id: int
    product_id: int
    device_descriptor: bytes
    configuration_descriptor: bytes

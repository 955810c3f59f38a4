"""What a check gives."""

import enum
from typing import NamedTuple


class Verdict(enum.Enum):
    OK = "ok"
    SKIPPED = "skipped"  # it could not be checked, or may not be wanted
    WARNING = "WARNING"  # something will be missing or slow
    FAILED = "FAILED"  # the nodes will not work


class Finding(NamedTuple):
    verdict: Verdict
    subject: str
    text: str  # unless it is OK, this says what to do

"""What the jobs return, and the report renders. docs/commands.md explains each field.

A field without a repr is for the report and for `export`. It is not in the JSON, and no promise covers it.
"""

from ehpolicy.results.base import Result
from ehpolicy.results.designs import (
    CaseOnChain,
    CaseRun,
    Compared,
    Comparison,
    Energy,
    Evaluation,
    Margins,
    MarginSize,
    NodeCheck,
    Recovery,
    Replay,
    Requirement,
    Run,
    Service,
    SignOff,
    Sizing,
    Solution,
    Stretch,
    Sweep,
    SweepRow,
    Variant,
)

__all__ = [
    "CaseOnChain",
    "CaseRun",
    "Compared",
    "Comparison",
    "Energy",
    "Evaluation",
    "MarginSize",
    "Margins",
    "NodeCheck",
    "Recovery",
    "Replay",
    "Requirement",
    "Result",
    "Run",
    "Service",
    "SignOff",
    "Sizing",
    "Solution",
    "Stretch",
    "Sweep",
    "SweepRow",
    "Variant",
]

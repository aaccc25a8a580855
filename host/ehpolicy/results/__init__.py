"""What the jobs return, and the report renders. docs/commands.md explains each field.

A field without a repr is for the report and for `export`. It is not in the JSON, and no promise covers it.
"""

from ehpolicy.results.base import Result
from ehpolicy.results.designs import (
    CaseOnChain,
    CaseRun,
    Compared,
    Comparison,
    Condition,
    Energy,
    Evaluation,
    FurtherStudy,
    Margins,
    MarginSize,
    NodeCheck,
    OnTrace,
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
)

__all__ = [
    "CaseOnChain",
    "CaseRun",
    "Compared",
    "Comparison",
    "Condition",
    "Energy",
    "Evaluation",
    "FurtherStudy",
    "MarginSize",
    "Margins",
    "NodeCheck",
    "OnTrace",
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
]

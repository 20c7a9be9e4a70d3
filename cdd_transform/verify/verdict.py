"""What a verification found."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Row:
    """Relative errors at one step size; NaN where there is nothing to compare."""

    size: float
    plain: float = np.nan
    taylor: float = np.nan
    generated: float = np.nan
    remark: str = ""
    failed: bool = False


@dataclass(frozen=True)
class Check:
    subject: str
    finding: str
    failed: bool = False


@dataclass
class Verdict:
    name: str
    rows: list[Row] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def failed(self) -> bool:
        return any(row.failed for row in self.rows) or any(check.failed for check in self.checks)


def digits(error: float) -> float:
    return float(np.clip(-np.log10(max(error, 1e-16)), 0, 16)) + 0.0

"""Sets a node's readings beside those of a run that is given only the first of them."""

from dataclasses import dataclass

import numpy as np

from ehpolicy import units
from ehpolicy.field.fit.likelihood import Fit
from ehpolicy.field.fit.node_log import NodeLog
from ehpolicy.field.fit.open_loop import predicted_v
from ehpolicy.field.fit.selection import Explanation
from ehpolicy.field.uplinks import Uplinks
from ehpolicy.model import Model
from ehpolicy.model.spec import Bools, Floats
from ehpolicy.outputs import starting_with
from ehpolicy.table import Table

HEADER = "time,measured_v,predicted_v"
SERIES = starting_with("a series from `--series`", HEADER)


@dataclass(frozen=True, kw_only=True)
class Series:
    """Each array has an entry for each uplink."""

    uplinks: Uplinks
    predicted_v: Floats
    """It is NaN before the first reading, and outside the trace."""
    is_held_out: Bools

    @property
    def errors_v(self) -> Floats:
        return np.asarray(self.predicted_v - self.uplinks.voltages_v)

    def rms_v(self, *, held_out: bool) -> float | None:
        """Return the root mean square of the error in one part of the log, if that has any reading."""
        errors_v = self.errors_v[np.isfinite(self.errors_v) & (self.is_held_out == held_out)]
        return float(np.sqrt(np.mean(errors_v**2))) if len(errors_v) else None

    def as_csv(self) -> str:
        return "\n".join([HEADER, *self.csv_rows(), ""])

    def csv_rows(self) -> list[str]:
        def time(time_s: float) -> str:
            date = self.uplinks.date_at(time_s)
            return date.isoformat() if date else units.exact(time_s, 15)

        def volts(value: float) -> str:
            return f"{value:.4f}" if np.isfinite(value) else ""

        rows = zip(self.uplinks.times_s.tolist(), self.uplinks.voltages_v, self.predicted_v, strict=True)
        return [f"{time(at_s)},{volts(read_v)},{volts(own_v)}" for at_s, read_v, own_v in rows]


def run_of_the_fit(explanation: Explanation, model: Model, table: Table, log: NodeLog) -> Floats:
    """Return the fitted node's readings. `model` is the design, in the light of the whole log."""

    def run(fit: Fit, part: NodeLog) -> Floats:
        return predicted_v(
            model, fit.balance.policy, table, part, drains=fit.balance.drains, factors=fit.factors
        )

    if not (explanation.change and explanation.earlier):
        return run(explanation.fit, log)
    is_later, earlier_v = log.times_s >= explanation.change.time_s, run(explanation.earlier, log)
    later = log._replace(readings_v=np.where(is_later, earlier_v, np.nan))
    return np.where(is_later, run(explanation.fit, later), earlier_v)

"""How the last whole period went: against the target, by cause, and unit by unit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_smp.arrays import Floats
from bayes_smp.errors import DoesNotApply
from bayes_smp.history.calendar_time import TimeAxis
from bayes_smp.history.counted_time import part_watched, time_by_unit
from bayes_smp.history.inspected import require_exact_changes
from bayes_smp.history.log import Log
from bayes_smp.history.reporting_periods import Stretch, jumps_by_unit
from bayes_smp.natural_order import natural_key
from bayes_smp.process.indices import Index, ratio
from bayes_smp.results.posterior import Posterior

_NEARLY_WHOLE = 0.98  # of a period. A log seldom begins or ends on the stroke of midnight.
_WHOLE_LOG = Stretch("the whole log", -np.inf, np.inf)


@dataclass(frozen=True)
class LatestPeriods:
    """An index in a log's last whole period, and in the one before it, where it has those."""

    posterior: Posterior
    log: Log
    index_name: str
    index: Index
    last: Stretch | None
    before: Stretch | None

    @classmethod
    def of(
        cls, posterior: Posterior, period: str | float | None, index: str | None
    ) -> "LatestPeriods":
        """Find the periods. Those in which no time counts are passed over."""
        log = posterior.require_log("The record of down time")
        require_exact_changes(log, "the record of down time")
        if posterior.is_changed:
            raise DoesNotApply("A changed system has no past. Ask the unchanged result.")
        measured = posterior.varying_index(index)
        axis = TimeAxis.of(log)
        whole: list[Stretch] = []
        shares_periods = axis.has_clock or log.unit_total == 1
        chosen = posterior.period(period)
        for stretch in reversed(chosen.past(log) if shares_periods else []):
            seen = min(stretch.last, axis.last) - max(stretch.first, axis.first)
            if seen < _NEARLY_WHOLE * (stretch.last - stretch.first):
                continue
            time = time_by_unit(log, posterior.clock, stretch.first, stretch.last)
            if time[:, measured.whole].any():
                whole.append(stretch._replace(label=chosen.in_words(log, stretch)))
            if len(whole) == 2:
                break
        last, before, *_ = [*whole, None, None]
        return cls(posterior, log, posterior.index_name(index), measured, last, before)

    def _time(self, stretch: Stretch | None) -> Floats:
        """Return the counted time by unit and state; none if there is no such period."""
        if stretch is None:
            return np.zeros((len(self.log.units), len(self.log.states)))
        return time_by_unit(self.log, self.posterior.clock, stretch.first, stretch.last)

    def _entries(self, stretch: Stretch) -> Floats:
        """Count the entries to each state."""
        log = self.log
        moment = TimeAxis.of(log).end
        following = log.codes("next_state")
        counted = (following >= 0) & (stretch.first <= moment) & (moment < stretch.last)
        return np.bincount(following[counted], log.stay_counts[counted], len(log.states))

    def _outcome(self, stretch: Stretch) -> dict[str, Any]:
        """Return what a period achieved, and how much of it the log shows."""
        (part,) = part_watched(
            self.log, self.posterior.clock, np.array([stretch.first, stretch.last])
        )
        return {
            "period": stretch.label,
            "achieved": float(self.index.of_time(self._time(stretch).sum(axis=0))),
            "part_seen": float(part),
        }

    def verdict(self) -> dict[str, Any] | None:
        """Return what the last period achieved, beside the target and the period before."""
        if self.last is None:
            return None
        outcome = self._outcome(self.last)
        target = self.posterior.study.targets.get(self.index_name)
        return {
            "index": self.index_name,
            **outcome,
            "target": target,
            "met": None if target is None else outcome["achieved"] >= target - 1e-12,
            "before": self._outcome(self.before) if self.before else None,
        }

    def down_time(self) -> pd.DataFrame:
        """Return what each state took from the index, the largest first.

        A log without a whole period stands in for the last one.
        """
        latest = self.last or _WHOLE_LOG

        def losses(stretch: Stretch | None) -> Floats:
            time = self._time(stretch).sum(axis=0)
            return ratio(time * self.index.loss, time @ self.index.whole)

        columns = {
            "period": latest.label,
            "time": self._time(latest).sum(axis=0) * self.index.loss,
            "entries": self._entries(latest).astype(int),
            "loss": losses(latest),
            "loss_before": losses(self.before),
            "change": losses(latest) - losses(self.before),
            "loss_in_log": losses(_WHOLE_LOG),
        }
        table = pd.DataFrame(columns, self.posterior.by_state)[self.index.loss > 0]
        return _by_name(table).sort_values(["loss", "loss_in_log"], ascending=False, kind="stable")

    def unit_records(self) -> pd.DataFrame:
        """Return what each unit achieved, the worst of the last period first."""
        latest = self.last or _WHOLE_LOG
        time = self._time(latest)
        lost = time * self.index.loss
        main_cause = np.array(self.log.states, object)[lost.argmax(axis=1)]
        columns = {
            "period": latest.label,
            "achieved": self.index.of_time(time),
            "down_time": lost.sum(axis=1),
            "outages": jumps_by_unit(
                self.log, self.index.failures, latest.first, latest.last
            ).astype(int),
            "main_cause": np.where(lost.any(axis=1), main_cause, None),
            "achieved_in_log": self.index.of_time(self._time(_WHOLE_LOG)),
        }
        table = _by_name(pd.DataFrame(columns, pd.Index(self.log.units, name="unit")))
        return table.sort_values(["achieved", "achieved_in_log"], kind="stable")


def _by_name(table: pd.DataFrame) -> pd.DataFrame:
    return table.loc[sorted(table.index, key=natural_key)]

"""Did a change on a known date work, and through fewer outages or shorter ones?

This is an interrupted time series with a local level (Harvey and Durbin, 1986). The log is cut into
blocks on both sides of the date. A quantity's value in a block, less what the controls predict, is

    y_t = level_t + δ [t is after the date] + noise_t

The level is a random walk, so a slow drift is not taken for the change. The walk's variance over
the noise's is unknown, and is averaged over. With flat priors on the first level, on δ and on the
log of the noise, δ then has a mixture of Student's t laws. Values are square roots, which steadies
the variance of counts and of their sums.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayes_smp._shared.arrays import Bools, Floats
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import factor, human
from bayes_smp.data.log import Log
from bayes_smp.data.periods import TimeAxis, moment_label, moment_labels
from bayes_smp.data.subsets import without_silences
from bayes_smp.errors import DoesNotApply, InputError, counted, require_known
from bayes_smp.inference.posterior import Posterior
from bayes_smp.process.indices import Index
from bayes_smp.questions.decisions.decision import Decision
from bayes_smp.questions.viewpoint import moment_within

_USUAL_BLOCKS = 26
_LEAST_BLOCKS = 5
_OUTAGES_IN_A_BLOCK = 5  # With fewer, a square root no longer steadies the variance.
_WALK_OVER_NOISE = np.geomspace(1e-4, 10, 21)  # the variances of one step, with even odds
_DRAWS = 4000


class _Blocks(NamedTuple):
    """What some units did in each block."""

    whole: Floats  # counted time in the index's whole
    lost: Floats
    outages: Floats
    up_time: Floats  # of all hours, like the next
    down_time: Floats

    @classmethod
    def of(cls, posterior: Posterior, index: Index, chosen: Bools, edges: Floats) -> "_Blocks":
        log = without_silences(posterior.require_log("A change"))
        axis = TimeAxis.of(log)
        state = log.codes("state")
        following = log.codes("next_state")
        counted_axis = axis.by(posterior.clock)
        counted_edges = posterior.clock(edges)
        by_state = [chosen & (state == i) for i in range(len(log.states))]
        time = np.diff([axis.time_until(edges, own) for own in by_state]).T
        counted_time = np.diff([counted_axis.time_until(counted_edges, own) for own in by_state]).T
        fails = chosen & (following >= 0) & index.failures[state, following]
        outages, _ = np.histogram(axis.end[fails], edges, weights=log.stay_counts[fails])
        sums = [counted_time @ index.whole, counted_time @ index.loss, outages]
        sums += [time @ index.up, time @ index.down]
        return cls(*(np.where(each > 1e-9 * each.max(), each, 0.0) for each in sums))

    @property
    def quantities(self) -> dict[str, tuple[Floats, Floats]]:
        """The numerator and the denominator of each thing that may have changed."""
        return {
            "loss": (self.lost, self.whole),
            "frequency": (self.outages, self.up_time),
            "length": (self.down_time, self.outages),
        }


def _per(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)


def step_draws(values: Floats, is_after: Bools, rng: np.random.Generator) -> Floats:
    """Draw δ, by generalised least squares for each variance of the walk. NaN marks a gap."""
    position = np.flatnonzero(np.isfinite(values))
    y = values[position]
    design = np.column_stack([np.ones(y.size), is_after[position]])
    freedom = y.size - 2
    fits = []
    for ratio in _WALK_OVER_NOISE:
        covariance = np.eye(y.size) + ratio * np.minimum.outer(position, position)
        precision = np.linalg.inv(covariance)
        information = design.T @ precision @ design
        estimate = np.linalg.solve(information, design.T @ precision @ y)
        residual = y - design @ estimate
        squares = max(residual @ precision @ residual, 1e-300)
        log_determinants = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
        log_evidence = -(log_determinants + freedom * np.log(squares)) / 2
        error = np.sqrt(squares / freedom * np.linalg.inv(information)[1, 1])
        fits.append((log_evidence, estimate[1], error))
    log_evidences, steps, errors = np.array(fits).T
    picked = rng.choice(steps.size, _DRAWS, p=special.softmax(log_evidences))
    return steps[picked] + errors[picked] * rng.standard_t(freedom, _DRAWS)


def _ratio_draws(
    changed: Floats, controls: Floats | None, is_after: Bools, rng: np.random.Generator
) -> Floats:
    """Draw a quantity after the date, over what it would have been with no change."""
    roots = np.sqrt(changed)
    values = roots
    if controls is not None:  # They would have kept the ratio that they had before.
        others = np.sqrt(controls)
        before = ~is_after & np.isfinite(roots + others)
        values = roots - others * roots[before].sum() / max(others[before].sum(), 1e-300)
    seen = np.isfinite(values)
    if seen.sum() < _LEAST_BLOCKS or len(set(is_after[seen])) < 2:
        return np.full(_DRAWS, np.nan)
    after = roots[is_after & seen].mean()
    unchanged = after - step_draws(values, is_after, rng)
    return (after / unchanged.clip(min=1e-9 * after + 1e-150)) ** 2


def _edges(log: Log, moment: float, outages: float) -> Floats:
    """Return the edges of equal blocks that meet at the date, of whole weeks or days if so long."""
    axis = TimeAxis.of(log)
    shorter_side = min(moment - axis.first, axis.last - moment)
    blocks = min(_USUAL_BLOCKS, outages / _OUTAGES_IN_A_BLOCK)
    width = min(axis.span / max(blocks, 1), shorter_side)
    for cycle in (factor("w", log.time_unit), factor("d", log.time_unit)):
        if width >= cycle:
            width = cycle * min(round(width / cycle), shorter_side // cycle)
            break
    if blocks <= _LEAST_BLOCKS or width < axis.span / (10 * _USUAL_BLOCKS):
        raise DoesNotApply(
            f"The log shows too little on each side of {moment_label(log, moment)} to tell a "
            f"change from chance: it needs over {_LEAST_BLOCKS * _OUTAGES_IN_A_BLOCK} outages of "
            "the changed units, and some time before and after. Ask again with a longer log."
        )
    before = (moment - axis.first) // width
    after = (axis.last - moment) // width
    return moment + width * np.arange(-before, after + 1)


def effect_of(posterior: Posterior, date: Any, units: tuple[str, ...] | None) -> Decision:
    """Estimate the change in each index, and in the frequency and the length of its outages."""
    log = posterior.require_past("The effect of a change")
    if not TimeAxis.of(log).has_clock:
        raise DoesNotApply(
            f"The effect of a change needs a log with times. Name them with {option('start')}."
        )
    moment = moment_within(posterior, log, date, option("change"))
    require_known(units or (), log.units, "The changed units", "unit")
    is_changed = log.spells["unit"].isin(units or log.units).to_numpy()
    if units is not None and (not units or is_changed.all()):
        raise InputError("Name some of the units as changed, so that the others are the controls.")

    names = list(posterior.study.indices) or [posterior.index_name(None)]
    whole_log = np.array([TimeAxis.of(log).first, TimeAxis.of(log).last])
    first = _Blocks.of(posterior, posterior.varying_index(names[0]), is_changed, whole_log)
    edges = _edges(log, moment, first.outages.sum())
    is_after = edges[1:] > moment
    rows = []
    tables = []
    for name in names:
        index = posterior.index(name)
        changed = _Blocks.of(posterior, index, is_changed, edges)
        controls = _Blocks.of(posterior, index, ~is_changed, edges) if units else None
        rows.append(_row(posterior, changed, controls, is_after))
        tables.append(_table(log, changed, controls, edges, is_after))

    compared = "The log before the date shows what would have followed, but for a slow drift."
    if units:
        compared = (
            f"The other {counted(len(log.units) - len(units), 'unit')} show what would have "
            "happened, but for a slow drift."
        )
    assumptions = (
        f"The change took effect at {moment_label(log, moment)}, and nothing else did. {compared} "
        "Units or dates that were picked for a bad patch would improve by themselves. Blocks are "
        f"of {human(edges[1] - edges[0], log.time_unit)}."
    )
    best = pd.DataFrame(rows, pd.Index(names, name="index"))
    return Decision("change", best, tables[0], assumptions)


def _row(
    posterior: Posterior, changed: _Blocks, controls: _Blocks | None, is_after: Bools
) -> dict[str, Any]:
    rng = posterior.rng("effect of a change")
    ratios = {
        name: _ratio_draws(
            _per(*parts), controls and _per(*controls.quantities[name]), is_after, rng
        )
        for name, parts in changed.quantities.items()
    }
    before, after = (
        float(_per(changed.lost[side].sum(), changed.whole[side].sum()))
        for side in (~is_after, is_after)
    )
    loss_ratio = ratios.pop("loss")
    unchanged_loss = np.where(loss_ratio > 0, after / loss_ratio.clip(min=1e-300), before)
    gain = np.where(np.isnan(loss_ratio), np.nan, unchanged_loss.clip(max=1) - after)
    row = {**posterior.summariser.limits(gain), "chance": _chance(gain, gain > 0)}
    row |= {"before": 1 - before, "after": 1 - after}
    for name, draws in ratios.items():
        median, lower, upper = np.quantile(draws, [0.5, *posterior.summariser.tails])
        row |= {name: median, f"{name}_lower": lower, f"{name}_upper": upper}
        row[f"{name}_chance"] = _chance(draws, draws < 1)
    return row


def _chance(draws: Floats, is_gain: Bools) -> float:
    return np.nan if np.isnan(draws).any() else float(is_gain.mean())


def _table(
    log: Log, changed: _Blocks, controls: _Blocks | None, edges: Floats, is_after: Bools
) -> pd.DataFrame:
    columns = {
        "start": edges[:-1],
        "length": np.diff(edges),
        "is_after": is_after,
        "achieved": 1 - _per(changed.lost, changed.whole),
        "outages": changed.outages,
    }
    if controls:
        columns["controls"] = 1 - _per(controls.lost, controls.whole)
    return pd.DataFrame(columns, pd.Index(moment_labels(log, edges[:-1]), name="from"))

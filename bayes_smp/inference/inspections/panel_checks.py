"""What inspections cannot tell, and where they contradict the model.

Giving a group of inspections the weight w moves a posterior mean E q at the rate
ψ = Cov(q, ℓ), where ℓ is the group's log-likelihood. So Σ (ψ − mean ψ)² estimates the variance of
E q over other samples of groups. This is the sandwich variance, found from the draws themselves.
Its ratio to the posterior variance is the *design effect*, which is about 1 if the model is right.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_smp._shared.arrays import Bools, Floats, Ints
from bayes_smp._shared.spelling import option
from bayes_smp._shared.timeunits import human
from bayes_smp.data.sightings import TOO_FAR_APART
from bayes_smp.errors import Caution
from bayes_smp.inference.convergence import normal_scores
from bayes_smp.inference.inspections.forward import Systems, log_likelihoods, predictions, steps_of
from bayes_smp.inference.inspections.panel_posterior import PanelPosterior, some_of
from bayes_smp.study.schema import Study

UNITS = "units"
PERIODS = "periods"
_LEAST_GROUPS = 5
_MOST_GROUPS = 2000
_PERIODS = 12
_LEAST_EFFECT = 1.2
_LEVELS = {UNITS: 0.05, PERIODS: 0.02}  # of each test, over all the states


@dataclass(frozen=True)
class DesignEffect:
    """The largest design effect among the shares and the mean stays, for one kind of group."""

    among: str  # UNITS or PERIODS
    ratio: float
    groups: float  # their effective number
    freedom: float  # of the ratio, which is less where a few groups give most of it
    states: int

    @property
    def is_beyond_chance(self) -> bool:
        """Whether a χ² test, with Bonferroni's allowance for the states, rejects a ratio of 1."""
        p_value = self.states * special.chdtrc(self.freedom, self.ratio * self.freedom)
        return bool(self.ratio > _LEAST_EFFECT and p_value < _LEVELS[self.among])

    @property
    def widening(self) -> float:
        """The factor due on the variance. Few groups make a t law of the normal one."""
        allowance = special.stdtrit(self.groups - 1, 0.975) / special.ndtri(0.975)
        return float(self.ratio * allowance**2)


def design_effect(
    among: str,
    posterior: PanelPosterior,
    systems: Systems,
    quantities: Floats,
    power: float,
) -> DesignEffect | None:
    """Return the design effect, or None if the groups are too few.

    `quantities` has a column for each, and the draws are of the likelihood to this `power`.
    """
    group = _group_of_each_step(among, posterior)
    steps = posterior.steps
    sizes = np.bincount(group, steps.repeats * (steps.before >= 0))
    if np.count_nonzero(sizes) < _LEAST_GROUPS:
        return None
    groups = max(sizes.sum() ** 2 / (sizes @ sizes), 3.0)  # Unequal groups count as fewer.
    terms = power * log_likelihoods(systems, posterior.table, steps, group)[:, sizes > 0]
    scores = np.array([normal_scores(draws) for draws in quantities.T if np.ptp(draws)])
    influence = scores @ (terms - terms.mean(axis=0)) / len(terms)
    squares = (influence - influence.mean(axis=1, keepdims=True)) ** 2
    ratios = squares.sum(axis=1) * groups / (groups - 1) / scores.var(axis=1)
    largest = squares[ratios.argmax()]
    # A χ² law with f degrees of freedom has 2 mean² / variance = f (Satterthwaite's rule).
    freedom = 2 * largest.size * largest.mean() ** 2 / largest.var()
    return DesignEffect(
        among=among,
        ratio=float(ratios.max()),
        groups=groups,
        freedom=float(min(freedom, groups - 1)),
        states=len(posterior.panel.states),
    )


def _group_of_each_step(among: str, posterior: PanelPosterior) -> Ints:
    panel = posterior.panel
    if among == UNITS:
        group = panel.unit % _MOST_GROUPS
    else:
        edges = np.quantile(panel.time[panel.follows], np.arange(1, _PERIODS) / _PERIODS)
        group = np.searchsorted(edges, panel.time)
    return group[posterior.steps.inspection]


_BRIEF = 0.25  # of a short gap; a stay of this mean has left almost no trace by the next inspection
_WIDE = 5.0  # the ratio of an interval's limits
_DRIVEN = 0.25  # posterior standard deviations, for a move of the prior by one of its own
_CONFLICT_SDS = 3.0
_CHECKED_DRAWS = 20
_MISFIT_SDS = 3.3
_LEAST_VARIANCE = 5.0  # of a count, for it to be about normal


def form_caution(study: Study, has_long_run: bool) -> Caution:
    """Say which answers rest on the form of the model."""
    form = "a few exponential stages, whose number and spread are averaged over"
    if study.model.stages:
        form = "exponential stages, as many as were asked for"
    shares = " Long-run shares hardly do." if has_long_run else ""
    return Caution(
        "stage-form",
        f"No stay was seen from end to end. Each is taken to be {form}, whatever came before it "
        "and wherever it leads. Mean stays, jump chances, curves over time and what-ifs on jumps "
        f"rest on that form.{shares} The times of inspections must not depend on unseen changes.",
    )


def widened_caution(among: str, power: float) -> Caution:
    """Say why, and how far, the intervals were widened."""
    done = (
        f"Each inspection was given the weight {power:.2g}, which makes the intervals about "
        f"{power**-0.5:.1f} times as wide."
    )
    if among == UNITS:
        return Caution(
            "units-differ",
            f"The units differ by more than chance, and inspections have no model of that. {done} "
            "Mean stays may still be off, since a unit that keeps to one state looks like one with "
            f"long stays. Fit like units together with {option('by')}.",
        )
    return Caution(
        "drift",
        f"The rates differ between parts of the log by more than chance, and inspections have no "
        f"model of that. {done} Compare periods with {option('split')}.",
    )


def stay_cautions(posterior: PanelPosterior, systems: Systems, study: Study) -> Iterator[Caution]:
    """Warn of each mean stay that is only bounded, rests on its prior, or contradicts it."""
    panel = posterior.panel
    prior = posterior.prior
    is_stated = np.array([study.state(name).prior.mean is not None for name in panel.states])
    short_gap = float(np.quantile(panel.gap[panel.follows], 0.1))
    hidden = _is_hidden(systems, brief=(systems.means < _BRIEF * short_gap) & ~is_stated)
    tail = (1 - study.level) / 2
    for i in np.flatnonzero(prior.is_left):
        name = panel.states[i]
        lower, upper = np.quantile(systems.means[:, i], [tail, 1 - tail])
        scores = (np.log(systems.means[:, i]) - prior.log_mean[i]) / prior.log_mean_sd[i]
        # Of a state that was never seen to be left, the model has said that it rests on the prior.
        rests_on_log = panel.changes[i].any() and not is_stated[i]
        if rests_on_log and hidden[:, i].mean() > tail and upper > _WIDE * lower:
            yield Caution(
                TOO_FAR_APART,
                f"The inspections are too far apart to tell the mean stay in {name!r}. It is under "
                f"{human(upper, study.time_unit)}, and could be far shorter: many stays may pass "
                "unseen. Its estimate, and what is said of failures or of the course over time, "
                "rest on the prior. Shares of time are not affected. Some inspections soon after "
                f"others, or a {option('prior')} on one mean stay, would settle it.",
                name,
            )
        elif is_stated[i] and _conflicts(scores):
            expected = human(np.exp(prior.log_mean[i]), study.time_unit)
            yield Caution(
                "prior-conflict",
                f"The inspections put the mean stay in {name!r} far from the {expected} that its "
                "prior expects. Check the prior and its units.",
                name,
            )
        elif scores.std() > _DRIVEN and panel.changes[i].any():
            yield Caution(
                "prior-driven",
                f"The prior drives the mean time in {name!r}: expecting longer or shorter stays "
                f"moves it by {scores.std():.1f} of its standard deviation. More inspections would "
                "settle it.",
                name,
            )


def _is_hidden(systems: Systems, brief: Bools) -> Bools:
    """Mark, by draw, the states that are brief, or that mostly come back through brief ones.

    With B the diagonal matrix of brief states, the chance of such a return is the diagonal of
    P B (I − P B)⁻¹ P. B is a little under 1, for the case that every state is brief.
    """
    into_brief = systems.jumps * (0.999 * brief[:, None, :])
    onward = np.linalg.solve(np.eye(brief.shape[1]) - into_brief, systems.jumps)
    return brief | (np.einsum("dij,dji->di", into_brief, onward) > 0.5)


def _conflicts(scores: Floats) -> bool:
    """Tell whether the posterior is far from a prior of mean 0 and variance 1.

    Over the logs that the prior predicts, the posterior mean has the variance 1 − Var(posterior).
    """
    return bool(abs(scores.mean()) > _CONFLICT_SDS * np.sqrt(max(1 - scores.var(), 0.1)))


def misfit_caution(posterior: PanelPosterior, systems: Systems) -> Iterator[Caution]:
    """Warn if some kind of finding is far more or less common than the model predicts.

    Each inspection has a chance p of the finding, given those before. Under the model, the count
    less Σ p is a martingale with the variance Σ p (1 − p).
    """
    panel = posterior.panel
    some = some_of(systems, np.linspace(0, len(systems.means) - 1, _CHECKED_DRAWS).astype(int))
    chances = predictions(some, posterior.table, steps_of(panel, merged=False))
    earlier = np.roll(panel.state, 2)
    has_two = panel.follows & np.roll(panel.follows, 1)
    just_changed = has_two & (earlier != panel.before)
    is_soon = panel.gap < np.median(panel.gap[panel.follows])
    findings = {
        "back in the state that it had left": (just_changed, earlier),
        "still in a state that it had just reached": (just_changed, panel.before),
        "in the same state a third time": (has_two & ~just_changed, panel.before),
        "unchanged after a short gap": (panel.follows & is_soon, panel.before),
        "unchanged after a long gap": (panel.follows & ~is_soon, panel.before),
    }
    misfits = []
    for finding, (chosen, state) in findings.items():
        chance = chances[chosen, state[chosen]]
        count = int((panel.state == state)[chosen].sum())
        variance = max(chance @ (1 - chance), _LEAST_VARIANCE)
        misfits.append((abs(count - chance.sum()) / variance**0.5, finding, count, chance.sum()))
    sds, finding, count, expected = max(misfits)
    if sds > _MISFIT_SDS:
        yield Caution(
            "panel-misfit",
            f"The inspections contradict the model: {count:,} found a unit {finding}, where "
            f"{expected:,.0f} were due. The process has a memory that the model lacks, the units "
            "differ, or states are recorded wrongly at times. Trust the shares of time, and not "
            "the mean stays or the curves.",
        )

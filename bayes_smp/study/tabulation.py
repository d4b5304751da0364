"""A study without a log: its exits and its stays, as a process of one draw."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import special

from bayes_smp._shared.arrays import Floats
from bayes_smp._shared.timeunits import to_duration
from bayes_smp.errors import Caution, InputError, listing
from bayes_smp.process.families import (
    FAMILIES,
    FAMILY_NAMES,
    FIXED,
    GAMMA,
    LOGNORMAL,
    UNKNOWN,
    WEIBULL,
    WEIBULL_SPREAD,
)
from bayes_smp.process.mixture import Mixture
from bayes_smp.process.process import ANY, Process, placeholder
from bayes_smp.study.schema import State, Stay, Study

_MOST_ROUNDING = 0.015


@dataclass(frozen=True)
class Tabulated:
    process: Process  # with counts, their maximum-likelihood estimate
    counts: Floats | None
    cautions: tuple[Caution, ...]


def tabulate(study: Study) -> Tabulated:
    names = tuple(study.states)
    kinds = {kind for state in study.states.values() for kind in state.exits}
    if len(kinds) > 1:
        raise InputError(
            f"states: the study mixes {' and '.join(sorted(kinds))}. Give every state's exits in "
            "one way."
        )
    rows, cautions = np.zeros((len(names), len(names))), []
    for i, (name, state) in enumerate(study.states.items()):
        exits = _exits(name, state)
        rows[i] = [exits.get(to, 0) for to in names]
        if state.probabilities and abs(rows[i].sum() - 1) > 1e-9:
            cautions.append(_rounded_row(name, state.probabilities))
    total = rows.sum(axis=1, keepdims=True)
    stays = tuple(_sojourns(name, study, total[i, 0]) for i, name in enumerate(names))
    process = Process(names, (rows / np.where(total > 0, total, 1))[None], stays)
    return Tabulated(process, rows if kinds == {"counts"} else None, tuple(cautions))


def _exits(name: str, state: State) -> dict[str, float]:
    exits = {to: value for row in state.exits.values() for to, value in row.items() if value}
    if name in exits:
        raise InputError(
            f"states.{name}: a state cannot follow itself. Remove {name!r} from its exits."
        )
    if state.absorbing and (exits or state.stay or state.stay_to):
        raise InputError(
            f"states.{name}: an absorbing state has no exits and no stay. Remove them, or "
            "`absorbing`."
        )
    if not exits and not state.absorbing:
        raise InputError(
            f"states.{name}: nothing leaves this state, so its mean time is infinite. Give its "
            "`counts`, "
            "`probabilities` or `rates`, or set absorbing = true."
        )
    if state.to is not None and (forbidden := exits.keys() - set(state.to)):
        raise InputError(
            f"states.{name}: it has exits to {listing(sorted(forbidden))}, which `to` forbids. "
            "Add them to `to`."
        )
    return exits


def _rounded_row(name: str, row: dict[str, float]) -> Caution:
    digits = max(len(np.format_float_positional(p).partition(".")[2]) for p in row.values())
    total = sum(row.values())
    if abs(total - 1) > min(len(row) * 0.5 * 10.0**-digits + 1e-12, _MOST_ROUNDING):
        raise InputError(
            f"states.{name}.probabilities: they add up to {total:.6g}, further from 1 than "
            "rounding explains. Correct "
            "them."
        )
    return Caution(
        "rounded-row",
        f"The probabilities from {name!r} add up to {total:.6g}, and were scaled to 1.",
        name,
    )


def _sojourns(name: str, study: Study, total: float) -> dict[int, Mixture]:
    state, names = study.states[name], list(study.states)
    if state.absorbing:
        return {ANY: placeholder(1)}
    if bool(state.rates) + bool(state.stay) + bool(state.stay_to) != 1:
        raise InputError(
            f"states.{name}: give its time in exactly one way: `stay`, `stay_to`, or `rates`, "
            "which imply it."
        )
    if state.rates:
        return {ANY: Mixture.of(1, 1 / total, 1, GAMMA)}
    if state.stay:
        return {ANY: _law(state.stay, study.time_unit, f"states.{name}.stay")}
    if odd := _exits(name, state).keys() ^ state.stay_to.keys():
        raise InputError(
            f"states.{name}.stay_to: it must have exactly the destinations that the state leads "
            "to. Check "
            f"{listing(sorted(odd))}."
        )
    return {
        names.index(to): _law(stay, study.time_unit, f"states.{name}.stay_to.{to}")
        for to, stay in state.stay_to.items()
    }


def _law(stays: tuple[Stay, ...], unit: str, place: str) -> Mixture:
    if not stays:
        raise InputError(f"{place}: it is empty. Give a mean.")
    mean, sigma, family = zip(*(_component(stay, unit, place) for stay in stays), strict=True)
    if len(stays) > 1 and UNKNOWN in family:
        raise InputError(
            f"{place}: each component of a mixture needs an `sd` or a `family`. Add one."
        )
    return Mixture.of([stay.weight for stay in stays], mean, sigma, family)


def _component(stay: Stay, unit: str, place: str) -> tuple[float, float, int]:
    """Its mean, σ and family. A spread with no family is a gamma law's."""
    size = to_duration(stay.mean or stay.scale or 0, unit)
    spread = None if stay.sd is None else to_duration(stay.sd, unit) / size
    if stay.family == "fixed" or spread == 0:
        return size, 0.0, FIXED
    if stay.family == "exponential":
        return size, 1.0, GAMMA
    code = FAMILY_NAMES.index(stay.family or "gamma")
    if spread is not None:
        if not 1e-6 < spread < 100:
            raise InputError(f"{place}: `sd` is {spread:.3g} times the mean. Check its unit.")
        return (
            size,
            scipy.optimize.brentq(
                lambda s: FAMILIES[code].second_moment(np.array(s)) - 1 - spread**2,
                0,
                101 if code == GAMMA else 15,
            ),
            code,
        )
    if stay.shape is None:
        return size, 1.0, UNKNOWN
    sigma, per_scale = _from_shape(code, stay.shape)
    if not math.isfinite(per_scale):
        raise InputError(
            f"{place}: with a shape of {stay.shape:g} the mean is infinite, or too large to hold. "
            "Check the shape."
        )
    return size * (per_scale if stay.scale else 1), sigma, code


def _from_shape(code: int, shape: float) -> tuple[float, float]:
    """σ, and the mean at a scale of 1."""
    if code == WEIBULL:
        return WEIBULL_SPREAD / shape, float(special.gamma(1 + 1 / shape))
    if code == LOGNORMAL:
        return shape, math.exp(shape**2 / 2) if shape < 25 else math.inf
    return shape**-0.5, shape

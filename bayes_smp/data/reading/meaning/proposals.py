"""The complete readings that a table allows, each with its score.

A score adds what the headers say for their roles to what the values say for the whole. A column
that a reading explains earns its points, so one that is left over counts against it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_smp._shared.arrays import Bools, Ints
from bayes_smp.data.reading.dates import DAY
from bayes_smp.data.reading.headers import has_word, is_usual_name, names_the_state_left
from bayes_smp.data.reading.meaning import value_scores
from bayes_smp.data.reading.meaning.header_priors import (
    OF_A_BIRTH,
    OF_OUTAGES,
    PLACE,
    SITES,
    TOLD,
    header_points,
    is_just_up,
    tells_progress,
)
from bayes_smp.data.reading.meaning.profiles import Sample
from bayes_smp.data.reading.meaning.role_options import (
    NOTHING,
    Option,
    count_options,
    ending_options,
    neighbour_options,
    state_options,
    unit_options,
)
from bayes_smp.data.reading.meaning.timings import Form, Timing, timings_of
from bayes_smp.data.reading.meaning.value_scores import Successive, rarity, share
from bayes_smp.data.reading.tables import FILE_COLUMN

MOMENTS = "moments"  # changes, samples or inspections, which the pace of all the rows tells apart
# The meanings that each value of the setting `layout` leaves open.
MEANINGS = {
    "changes": {MOMENTS},
    "samples": {MOMENTS},
    "inspections": {MOMENTS},
    "intervals": {"intervals", "outages"},
    "outages": {"outages"},
    "daily": {"daily"},
    "shifts": {"shifts"},
    "durations": {"durations", "lives", "intervals"},
    "lives": {"lives", "checks"},
    "wide": {"wide"},
}
_WITH_ENDS = (Form.PERIOD, Form.START_AND_LENGTH, Form.END_AND_LENGTH)
_SURE_STATES = 5.0  # points from which a header says that it holds states, and not kinds of event


@dataclass(frozen=True)
class Proposal:
    """A complete reading. `of_units` is the part of its points that its column of units earns."""

    meaning: str
    settings: dict[str, Any]
    points: float
    of_units: float = 0.0


class _Parts(NamedTuple):
    """A timing with some options for the other roles."""

    timing: Timing
    unit: Option
    others: tuple[Option, ...] = ()

    @property
    def is_possible(self) -> bool:
        """Whether no column has two roles."""
        used = [*self.timing.headers, *(h for o in (self.unit, *self.others) for h in o.headers)]
        return len(used) == len(set(used))

    def proposal(self, meaning: str, points: float, **settings: Any) -> Proposal:
        """Add up the parts' settings and points, with those of the whole."""
        joined = dict(self.timing.settings)
        for option in (self.unit, *self.others):
            joined |= option.settings
            points += option.points
        return Proposal(meaning, joined | settings, points + self.timing.points, self.unit.points)


class LongTable:
    """The readings of a table that has a row for each change, stay, outage or life."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.reading = sample.study.log
        self.timings = timings_of(sample)
        self.units = unit_options(sample)
        self.states = state_options(sample)
        self.endings = ending_options(sample)
        self.counts = count_options(sample)

    def proposals(self) -> list[Proposal]:
        """List the readings of every meaning that the user's settings allow."""
        reading = self.reading
        if reading.between:
            return list(self._checks())
        if reading.up_state or reading.layout in ("outages", "daily", "shifts"):
            with_ends = list(self._outages())
            return (
                with_ends
                if any(p.points > 0 for p in with_ends)
                else [*with_ends, *self._moments()]
            )
        unclocked = [*self._durations(), *self._lives(), *self._checks()]
        if self._lengths_were_named_alone(unclocked):
            return [each for each in unclocked if "start" not in each.settings]
        as_outages = () if reading.layout else self._outages()
        return [*self._moments(), *self._intervals(), *as_outages, *unclocked]

    def _lengths_were_named_alone(self, unclocked: list[Proposal]) -> bool:
        """Tell whether the user named lengths and asked for no clock, and that makes a history."""
        told = self.sample.told
        asks_for_a_clock = told.keys() & {"start", "date", "end"} or self.reading.window
        if "duration" not in told or asks_for_a_clock or self.reading.layout == "intervals":
            return False
        return bool(unclocked) and (self._has_states or any(e.points > 0 for e in self.endings))

    @property
    def _has_states(self) -> bool:
        return any(state.points >= _SURE_STATES for state in self.states)

    @property
    def _without_the_states(self) -> float:
        """The points of a reading as lives that leaves a plain column of states unused."""
        return -6.0 * self._has_states

    def _of_form(self, *forms: Form) -> list[Timing]:
        return [timing for timing in self.timings if timing.form in forms]

    def _successive(self, timing: Timing, unit: Option, state: Ints | None = None) -> Successive:
        no_state = np.zeros(len(self.sample), int)
        codes = no_state if state is None else state
        return Successive(timing, unit.codes_or(no_state), codes, self.sample.is_distinct)

    def _histories(self, *forms: Form) -> Iterator[tuple[_Parts, Option, Successive]]:
        for timing, unit, state in product(self._of_form(*forms), self.units, self.states):
            parts = _Parts(timing, unit, (state,))
            if not parts.is_possible:
                continue
            rows = self._successive(timing, unit, state.codes)
            if unit.divider:  # It must resolve clashes that the names alone leave.
                gain = rows.gain_over(self._successive(timing, self.units[1], state.codes))
                if gain < 1:
                    continue
                parts = parts._replace(unit=unit._replace(points=unit.points + gain))
            is_vouched_for = unit.points >= PLACE and not unit.divider
            if is_vouched_for or not unit.headers or rows.side_by_side() > 0.3:
                yield parts, state, rows

    def _moments(self) -> Iterator[Proposal]:
        for parts, state, rows in self._histories(Form.MOMENT):
            fit = rows.as_moments()
            if not self._has_named_ends(parts.timing):
                fit += rows.in_rounds()
            roles = ("previous_state", "next_state")
            for beside in neighbour_options(self.sample, state, rows.order, parts.unit, roles):
                whole = parts._replace(others=(state, beside))
                if whole.is_possible:
                    layout = "outages" if self.reading.up_state else self.reading.layout
                    yield _of_changes(whole.proposal(MOMENTS, fit, layout=layout))

    def _has_named_ends(self, moments: Timing) -> bool:
        """Tell whether a header gives the rows an end or a length, which polls do not have."""
        return any(each.points >= moments.points + 4 for each in self._of_form(*_WITH_ENDS))

    def _intervals(self) -> Iterator[Proposal]:
        for parts, state, rows in self._histories(*_WITH_ENDS):
            timing = parts.timing
            fit = rows.as_stays()
            layout = "intervals"
            is_too_coarse = timing.has_only_days and share(rows.ties) + rows.copied > 0.2
            if timing.form == Form.START_AND_LENGTH and (
                is_too_coarse or self.reading.layout == "durations"
            ):
                layout = "durations"
                fit = value_scores.alternation(
                    parts.unit.codes_or(0 * state.codes_or()), state.codes_or()
                )
            besides = neighbour_options(self.sample, state, rows.order, parts.unit, ("next_state",))
            for beside, ending in product(besides, self.endings):
                whole = parts._replace(others=(state, beside, ending))
                has_exits = bool(beside.headers and ending.headers)  # A stay may have several rows.
                points = fit + 5 * rows.copied * has_exits + _points_as_a_flag(ending, rows, beside)
                if whole.is_possible and "mode" not in ending.settings:
                    yield whole.proposal("intervals", points, layout=layout)

    def _outages(self) -> Iterator[Proposal]:
        flags = [e for e in self.endings if _is_of_tickets(e)]
        for timing, unit in product(self._of_form(*_WITH_ENDS), self.units):
            kind, of_states = self._kinds(timing, unit)
            parts = _Parts(timing, unit, (kind,))
            if not parts.is_possible or (unit.divider and not has_word(unit.divider, SITES)):
                continue
            free = [each for each in flags if each.headers.isdisjoint(kind.headers)]
            flag = max(free, key=lambda each: each.points, default=NOTHING)
            rows = self._successive(timing, unit)
            is_brief = np.nanmedian(np.append(timing.end - timing.start, 0)) < DAY
            is_daily = timing.form == Form.START_AND_LENGTH and timing.has_only_days and is_brief
            of_unit = self._points_of_outages_unit(timing, unit, rows, is_daily)
            points = rows.as_outages() + of_states
            if timing.form == Form.START_AND_LENGTH:
                points += self._points_as_time_lost(timing, rows)
            points += 2 * any(has_word(h, OF_OUTAGES) for h in (*timing.headers, *kind.headers))
            parts = _Parts(timing, unit._replace(points=of_unit), (kind, flag))
            settings = {"up_state": self._up_state(kind)}
            shares_days = len(rows.order) < len(self.sample) or rows.ties.any()
            if self.reading.layout == "daily" or (
                is_daily and not self.reading.layout and (shares_days or not self.reading.up_state)
            ):
                yield parts.proposal("daily", points, layout="daily", **settings)
                continue
            if timing.lost_within and (self.reading.layout == "shifts" or _are_shifts(timing)):
                yield parts.proposal(
                    "shifts", points + 5, layout="shifts", **settings, **timing.lost_within
                )
            if (
                timing.form != Form.PERIOD
                or "duration" not in self.sample.told
                or "end" in self.sample.told
            ):
                yield parts.proposal("outages", points, layout="outages", **settings)

    def _points_as_time_lost(self, timing: Timing, rows: Successive) -> float:
        """Return the points against lengths that are rather ages, or what a poll has measured."""
        if not timing.is_dated:
            return self._points_as_lengths(timing)
        header = timing.settings["duration"]
        is_called_so = (header_points(header, "duration") or 0.0) >= 5
        return 0.0 if is_called_so or "duration" in self.sample.told else -rows.steadiness()

    def _points_of_outages_unit(
        self, timing: Timing, unit: Option, rows: Successive, is_daily: bool
    ) -> float:
        """Score a column as the units of outages, by how much less they overlap than by chance.

        Two outages of one unit may well overlap, so this lifts a column no higher than a usual
        header would. Between two of those, only the owner can choose.
        """
        clashes = 0.0 if is_daily else 4 * share(rows.overlaps) + 5 * rows.copied
        if unit.codes is None:
            return unit.points - clashes
        if unit.divider:
            undivided = self._successive(timing, self.units[1])
            points = unit.points + 8 * (share(undivided.overlaps) - share(rows.overlaps))
            points -= 16 * undivided.copied  # One outage may be listed for each site that it hit.
            return points if unit.points > PLACE else min(points, PLACE - 0.5)
        if unit.points >= PLACE:
            return unit.points
        dealt = unit._replace(codes=np.random.default_rng(0).permutation(unit.codes))
        by_chance = share(self._successive(timing, dealt).overlaps)
        apart = 0.0 if is_daily else rarity(rows.overlaps, by_chance)
        return min(unit.points + apart - clashes - 3 * (1 - rows.side_by_side()), PLACE)

    def _kinds(self, timing: Timing, unit: Option) -> tuple[Option, float]:
        """Choose the column that tells kinds of outage apart, and score the columns of states.

        The up time is the same with any, so it is no rival reading. A ticket's status is no kind,
        though it is explained. A column that says that some rows are up speaks against outages.
        """
        free = [s for s in self.states if s.headers.isdisjoint(timing.headers | unit.headers)]
        if "state" in self.sample.told:
            told = self.states[0]
            has_up_rows = any(map(is_just_up, self._values(told))) and not self.reading.up_state
            return told._replace(points=0.0), TOLD - 2 - 8 * has_up_rows
        named = [(s, header_points(s.settings["state"], "state") or 0.0) for s in free]
        kinds = [(s, points) for s, points in named if not self._is_a_status(s, timing)]
        explained = max((points - 2 for _, points in named), default=0.0)
        if any(points >= 2.5 and any(map(is_just_up, self._values(s))) for s, points in kinds):
            explained -= 8
        least = 7.5 if self.reading.up_state else 2.0  # With an up state named, only on request.
        usable = [
            (points, state)
            for state, points in kinds
            if points >= least and (points >= 7.5 or len(self._values(state)) <= self._most_kinds)
        ]
        best = max(usable, key=lambda pair: pair[0], default=(0.0, NOTHING))[1]
        return best._replace(points=0.0), explained

    @cached_property
    def _most_kinds(self) -> float:
        return min(30, max(2, 0.7 * len(self.sample)))

    def _values(self, state: Option) -> set[str]:
        return set().union(*(self.sample[header].values for header in state.headers))

    def _is_a_status(self, state: Option, timing: Timing) -> bool:
        """Tell whether a column says how far each ticket has got, by its values or the ends."""
        if self._values(state) & {name.casefold() for name in self.reading.priority}:
            return False
        is_open = np.isnan(timing.end)
        closed = set(state.codes_or()[~is_open].tolist())
        marks_the_open = len(closed) == 1 and closed.isdisjoint(state.codes_or()[is_open].tolist())
        is_called_so = any(has_word(header, "status state") for header in state.headers)
        twins = [each for each in self.states if np.array_equal(each.codes_or(), state.codes_or())]
        if any(tells_progress(self._values(twin)) for twin in twins):
            return True
        return is_called_so and marks_the_open and bool(0 < is_open.mean() <= 0.5)

    def _up_state(self, kind: Option) -> str:
        """Name the state between outages as the user does, or else by a word that no kind has."""
        kinds = self._values(kind) | {"down"}
        counted = [name for index in self.sample.study.indices.values() for name in index.states]
        unknown = list(dict.fromkeys(name for name in counted if name.casefold() not in kinds))
        usual = "Between" if "up" in kinds else "Up"
        return self.reading.up_state or (unknown[0] if len(unknown) == 1 else usual)

    def _durations(self) -> Iterator[Proposal]:
        has_a_clock = not all(map(self.sample.has_only_days, self.sample.dates))
        for timing, unit, state in product(self._of_form(Form.LENGTH), self.units, self.states):
            if unit.divider or not _Parts(timing, unit, (state,)).is_possible:
                continue
            units = unit.codes_or(np.zeros(len(self.sample), int))
            order = np.argsort(units, kind="stable")
            changing = value_scores.alternation(units, state.codes_or())
            in_sequence = changing + self._points_as_lengths(timing) - 3 * has_a_clock
            if unit.points <= 0:  # Only their alternation shows that the rows are one history.
                in_sequence -= 6 * share(value_scores.repeats(units, state.codes_or()))
            besides = neighbour_options(self.sample, state, order, unit, ("next_state",))
            for beside, ending, count in product(besides, self.endings, self.counts):
                parts = _Parts(self._with_age(timing), unit, (state, beside, ending, count))
                is_a_sequence = not (beside.headers or count.headers or ending.points > 0)
                if count.headers and unit.headers and not beside.headers and not count.is_told:
                    continue
                if parts.is_possible and "mode" not in ending.settings:
                    fit = in_sequence if is_a_sequence else max(changing, 0.0)
                    yield parts.proposal("durations", fit, layout="durations")

    def _names_lengths(self, timing: Timing) -> bool:
        """Tell whether the user or the header says that a column holds lengths, and not times."""
        header = timing.settings.get("duration", "")
        return "duration" in self.sample.told or is_usual_name(header, "duration")

    def _points_as_lengths(self, timing: Timing) -> float:
        if self._names_lengths(timing):
            return 0.0
        one_unit = np.zeros(len(self.sample), int)
        lengths = timing.end - timing.start
        return min(value_scores.as_lengths(unit.codes_or(one_unit), lengths) for unit in self.units)

    def _with_age(self, timing: Timing) -> Timing:
        """Beside a named age at entry, a bare 'time' is the age at exit."""
        if "age" not in self.sample.told or self._names_lengths(timing):
            return timing
        return _with_roles(timing, duration="end")

    @property
    def _units_of_lives(self) -> list[Option]:
        """No value vouches for a column as the units of lives, so only its header can."""
        named = [unit for unit in self.units if unit.points > 0 and not unit.divider]
        of_columns = [unit for unit in named if FILE_COLUMN not in unit.headers]
        return [unit for unit in self.units if unit.is_told or not unit.headers] + [
            unit for unit in of_columns if not unit.is_told
        ]

    def _lives(self) -> Iterator[Proposal]:
        if "state" in self.sample.told:
            return
        units = self._units_of_lives
        timings = self._of_form(Form.LENGTH, Form.PERIOD, Form.START_AND_LENGTH)
        for timing, unit, ending, count in product(timings, units, self.endings, self.counts):
            parts = _Parts(timing, unit, (ending, count))
            if not parts.is_possible:
                continue
            went_on = ending.codes_or(np.zeros(len(self.sample), int)).astype(bool)
            codes = unit.codes_or(np.zeros(len(self.sample), int))
            rows = len(self.sample)
            points = 4.5 * rows / (rows + 6) if ending.headers else self._without_the_states - 3.0
            points -= max(value_scores.alternation(codes, went_on.astype(int)), 0.0) * (
                not unit.headers
            )
            if timing.form != Form.LENGTH:
                timing, of_periods = self._as_periods_of_life(timing, unit, ending)
                points += of_periods
            else:
                timing = self._with_age(timing)
            if unit.headers and not unit.is_told and "start" not in timing.settings:
                points -= 12 * _ends_again(codes, went_on)
            if np.isfinite(points):
                yield parts._replace(timing=timing).proposal("lives", points, layout="lives")

    def _as_periods_of_life(
        self, timing: Timing, unit: Option, ending: Option
    ) -> tuple[Timing, float]:
        """Score rows with a start as lives: a unit's meet, and different units' run together."""
        start = timing.settings["start"]
        is_open = np.isnan(timing.end)
        rows = self._successive(timing, unit)
        points = -8 * share(rows.holes) + 3 * share(self._successive(timing, NOTHING).overlaps)
        if unit.headers:
            points -= 8 * share(rows.overlaps)
        if timing.is_dated:
            is_a_birth = has_word(start, OF_A_BIRTH)
            has_a_row_each = bool(unit.headers) and not rows.ties.size
            points += 10 * is_a_birth + 4 * (has_a_row_each and share(is_open) > 0.2) - 3
            return timing, points if timing.form == Form.PERIOD or is_a_birth else -np.inf
        is_an_age = header_points(start, "age") is not None
        could_be_exit_ages = (timing.end >= 2 * timing.start).all()
        are_lengths = is_an_age and (self._names_lengths(timing) or not could_be_exit_ages)
        if is_open.any() or not (timing.form == Form.PERIOD or are_lengths):
            return timing, -np.inf
        if "start" in self.sample.told or (unit.headers and rows.ties.size):
            return timing, points
        return _with_roles(timing, start="age"), points - 3 * share(rows.overlaps) + 2 * is_an_age

    def _checks(self) -> Iterator[Proposal]:
        """List the readings as lives that ended between two checks, on a few ages that recur."""
        units = self._units_of_lives
        if self.reading.between:
            told = Timing(Form.LENGTH, {}, 2 * TOLD, np.zeros(0), np.zeros(0))
            for unit, count in product(units, self.counts):
                yield _Parts(told, unit, (count,)).proposal("checks", 0.0, layout="lives")
            return
        if self.sample.told.keys() & {"state", "start", "end", "duration", "age"}:
            return
        for timing, unit, count in product(self._of_form(Form.PERIOD), units, self.counts):
            parts = _Parts(timing, unit, (count,))
            is_repeated = unit.codes is not None and np.bincount(unit.codes).max() > 1
            if timing.is_dated or is_repeated or not parts.is_possible:
                continue
            is_open = ~np.isfinite(timing.end)
            ages = np.unique(np.append(timing.start, timing.end[~is_open]))
            is_coarse = ages.size <= len(self.sample) / 2 or bool(count.headers)
            flags = [e for e in self.endings if e.codes is not None and (e.codes == is_open).all()]
            points = 4.0 * is_coarse + 3 * bool(is_open.any()) - 3
            points += max((flag.points for flag in flags), default=self._without_the_states)
            between = [timing.settings["start"], timing.settings["end"]]
            proposal = parts.proposal("checks", points, layout="lives", between=between)
            del proposal.settings["start"], proposal.settings["end"]
            yield proposal


def _with_roles(timing: Timing, **new_roles: str) -> Timing:
    settings = {new_roles.get(role, role): name for role, name in timing.settings.items()}
    return replace(timing, settings=settings)


def _of_changes(proposal: Proposal) -> Proposal:
    """In a row of 'from', 'to' and one moment, it is the second state that then begins."""
    settings = dict(proposal.settings)
    if entered := settings.pop("next_state", None):
        if names_the_state_left(settings["state"]):
            settings |= {"previous_state": settings["state"], "state": entered}
        settings["next_state"] = "none"
    return replace(proposal, settings=settings)


def _points_as_a_flag(ending: Option, rows: Successive, beside: Option) -> float:
    """Score a flag beside states: a stay that another state follows must have ended."""
    if ending.codes is None or ending.is_told or beside.headers:
        return 0.0
    followed = rows.order[:-1][rows.changes_after]
    return min(rarity(ending.codes[followed] == 1, by_chance=0.1), 0.0)


def _is_of_tickets(ending: Option) -> bool:
    """Tell whether a flag has one of the usual names, such as 'open' or 'completed'."""
    return any(
        ending.is_told or is_usual_name(h, role)
        for role, h in ending.settings.items()
        if role != "mode"
    )


def _are_shifts(timing: Timing) -> bool:
    """Tell whether periods are of a few fixed lengths, each of some hours."""
    lengths = pd.Series(timing.end - timing.start).value_counts()
    usual = lengths[lengths > 1].head(3)
    return bool(usual.sum() >= 0.8 * timing.start.size and usual.index.min() >= DAY / 6)


def _ends_again(unit: Ints, went_on: Bools) -> float:
    """Return the share of the unfinished lives that are not their unit's only one."""
    return share(pd.Series(unit[went_on]).duplicated().to_numpy())

"""The report: one HTML file, in the order that a reader needs."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from bayes_smp import plots
from bayes_smp.cautions.of_fit import FEW_VISITS
from bayes_smp.classical.baseline import assumption_tests
from bayes_smp.errors import InputError, counted, printable
from bayes_smp.inputs import Prepared
from bayes_smp.plain import records
from bayes_smp.report import (
    drawing,
    evidence_blocks,
    fit_blocks,
    fleet_blocks,
    markup,
    question_blocks,
    text,
)
from bayes_smp.report.blocks import Block, Grid, Heading
from bayes_smp.report.classical_blocks import plain_grid, test_blocks
from bayes_smp.report.drawing import Frame

if TYPE_CHECKING:
    from bayes_smp.api.result import Result

Content = Mapping[str, Any]
# These describe the reading or the model's form. Every other warning bears on trust, and goes beside the answer.
_NOTES = (
    "coarsened",
    "discrete-law",
    "zero-length",
    "merged-names",
    "rows-passed-over",
    "rounded-row",
    "components-not-converged",
)
_GRAVEST = (
    "what-if",
    "no-long-run",
    "not-converged",
    "nuts-stuck",
    "divergences",
    "share-mismatch",
    "drift",
    "units-differ",
)
_MOST_GRAPH_STATES, _MOST_DRAWN_STATES, _MOST_LISTED_UNITS, _WORST_UNITS = 12, 60, 2000, 10


def render(result: "Result") -> str:
    page = _Page(result)
    environment = Environment(
        loader=PackageLoader("bayes_smp.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        finalize=_finalize,
    )
    return environment.get_template("page.html").render(
        page=page, title=text.title(page.content), extent=fit_blocks.extent(page.content)
    )


def _finalize(value: object) -> object:
    return value if isinstance(value, Markup) else printable(value)


def _html(*blocks: Block) -> Markup:
    return Markup(markup.html(blocks))


def _grouped(warnings: Iterable[Content]) -> list[dict[str, Any]]:
    """Many warnings of one kind fold under the first."""
    by_code: dict[str, list[Content]] = {}
    for warning in sorted(
        warnings,
        key=lambda w: _GRAVEST.index(w["code"]) if w["code"] in _GRAVEST else len(_GRAVEST),
    ):
        by_code.setdefault(warning["code"], []).append(warning)
    groups = [
        group
        for same in by_code.values()
        for group in ([same] if len(same) > 2 else [[w] for w in same])
    ]
    return [
        {
            "message": first["message"],
            "others": ", ".join(w["state"] or "an index" for w in rest),
            "rest": [w["message"] for w in rest],
        }
        for first, *rest in groups
    ]


class _Page:
    """What the template asks for, section by section."""

    def __init__(self, result: "Result") -> None:
        self.result, self.posterior, self.content = result, result._posterior, result._content
        self.index = next(iter(self.content["indices"]), None)
        self.long_run, self.level = (
            self.posterior.process.has_long_run,
            text.level_name(self.content["level"]),
        )
        self.description = self.posterior.study.description
        self.cautions = _grouped(w for w in self.content["warnings"] if w["code"] not in _NOTES)
        self.notes = _grouped(w for w in self.content["warnings"] if w["code"] in _NOTES)

    def figure(
        self, plot: Callable[..., object], frame: Frame, caption: str, *arguments: str
    ) -> Markup:
        picture = drawing.svg(partial(plot, self.result, *arguments), frame, printable(caption))
        return Markup(f"<figure>{picture}<figcaption>{markup.safe(caption)}</figcaption></figure>")

    def _named(self, state: str) -> str:
        label = self.content["states"][state]["label"]
        return f"{label} ({state})" if label else state

    def answers(self) -> Iterator[dict[str, Any]]:
        for name, index in self.content["indices"].items() if self.long_run else ():
            value, limits = text.percent_interval(index)
            sentences = [
                f"There is a {100 * self.content['level']:g}% chance that the true long-run share lies within {limits}."
                if limits
                else "This is a point value: the study has no counts from which to find an interval.",
                *(
                    [f"The observed share is {text.percent(index['observed'])}."]
                    if index["observed"] is not None
                    else []
                ),
                *text.target_sentences({"indices": {name: index}}),
            ]
            yield {
                "name": name,
                "value": value,
                "limits": limits,
                "sentences": sentences,
                "states": ", ".join(map(self._named, index["states"])),
            }

    def model(self) -> Markup:
        return _html(*fleet_blocks.model_sentence(self.content))

    def time_figures(self) -> Iterator[Markup]:
        states = self.result.states
        if self.long_run:
            bars = "" if self.posterior.is_point else f", with its {self.level}"
            yield self.figure(
                plots.shares, Frame.for_rows(states), f"Each state's long-run share of time{bars}."
            )
        colours = f" States of {self.index} are blue, and the others orange." if self.index else ""
        if len(states) <= _MOST_GRAPH_STATES:
            yield self.figure(
                plots.transition_graph,
                Frame(3.5, 0, 0, 0.14, 0.02),
                f"Which state follows which. An arrow's figure is the chance that a stay ends that way.{colours}",
            )
        else:
            frame = Frame.for_rows([f"{name} (00)" for name in states], 0.17)
            yield self.figure(
                plots.transition_matrix,
                frame,
                f"Which state follows which. A larger square is a likelier next state.{colours}",
            )

    def time_tables(self) -> list[Markup]:
        grids = [fit_blocks.share_grid(self.content)] if self.long_run else []
        return [
            _html(g)
            for g in (
                *grids,
                fit_blocks.sojourn_grid(self.content),
                *fit_blocks.optional_grids(self.content),
            )
        ]

    def improvement(self) -> Iterator[dict[str, Any]]:
        """Of the first index: its levers, its scenarios, and where its uncertainty comes from."""
        if not (self.index and self.long_run):
            return
        result, frame = self.result, Frame.for_rows(self.result.states)
        ranked = records(result.ranking())
        advice = (
            f"Shortening {self._named(ranked[0]['state'])} helps most: a tenth less time there changes "
            f"{self.index} by {text.points(ranked[0])} points."
        )
        blocks: list[Block] = [
            advice
            if ranked[0]["median"] > 0
            else "This index holds every state, so no change moves it.",
            question_blocks.ranking_grid([r for r in ranked if r["median"] > 0][:6], self.index),
        ]
        yield {
            "figure": self.figure(
                plots.ranking,
                frame,
                f"The change in {self.index} if one state's stays were a tenth shorter.",
            ),
            "text": _html(*blocks),
        }
        if self.posterior.study.scenarios:
            try:
                scenarios: Block = question_blocks.effect_grid(
                    records(result.scenarios()), "scenario", "Scenario", self.index
                )
            except InputError as error:
                scenarios = f"The study's scenarios cannot be shown. {error}"
            yield {"figure": "", "text": _html(scenarios)}
        if not self.posterior.is_point:
            top = records(result.uncertainty())[0]
            part = (
                "how long its stays last"
                if top["sojourn"] > top["transitions"]
                else "which state follows it"
            )
            advice = (
                f"The largest part of the uncertainty, {top['total']:.0%}, comes from {self._named(top['state'])}, "
                f"and mostly from {part}."
            )
            figure = self.figure(
                plots.uncertainty,
                frame,
                f"Where the uncertainty of {self.index} comes from: the length of each state's stays, and what "
                "follows them.",
            )
            yield {
                "figure": figure,
                "text": _html(
                    advice, evidence_blocks.narrowing_grid(records(result.narrowing())[:5])
                ),
            }

    def states(self) -> Iterator[dict[str, Any]]:
        for n, (name, state) in enumerate(self.content["states"].items()):
            visits, figures = state.get("completed", state["visits"]), []
            stay = text.joined(text.time_interval(state["mean_sojourn"], self.content["time_unit"]))
            facts = (
                "It is never left."
                if state["law"] == "absorbing"
                else f"Mean stay {stay}"
                + ("." if visits is None else f", from {counted(visits, 'completed visit')}.")
            )
            if n < _MOST_DRAWN_STATES:
                figures = list(self._state_figures(name, state))
            yield {
                "name": self._named(name),
                "facts": facts,
                "small": visits is not None and visits < FEW_VISITS and state["law"] != "absorbing",
                "figures": figures,
            }

    def _state_figures(self, name: str, state: Content) -> Iterator[Markup]:
        frame, given = (
            Frame(1.9, left=0.66, bottom=0.26, width=3.6),
            self.posterior.study.state(name),
        )
        # The shape of a stay that the study gives by its mean alone is an assumption, and not worth a picture.
        stays = [*given.stay, *(stay for stays in given.stay_to.values() for stay in stays)]
        if state["law"] == "absorbing" or any(
            stay.family is None and stay.sd is None for stay in stays
        ):
            return
        yield self.figure(plots.density, frame, "How long stays last.", name)
        if self.posterior.log:
            yield self.figure(
                plots.predictive_check,
                frame,
                "Predictive check: the log should keep mostly within the band.",
                name,
            )
        if state["law"] == "mixture":
            yield self.figure(
                plots.components,
                Frame(1.9, left=0.56, width=3.6),
                "How many kinds of stay are mixed.",
                name,
            )

    def units(self) -> dict[str, Any] | None:
        fleet = self.content.get("fleet") or {}
        if not fleet.get("indices"):
            return None
        units = fleet["indices"][self.index]["units"]
        frame = (
            Frame.for_rows(u["unit"] for u in units)
            if len(units) <= plots.intervals.NAMED_UNITS
            else Frame(3.2)
        )
        return {
            "figure": self.figure(
                plots.units,
                frame,
                f"Each unit's long-run {self.index} with its {self.level}. Short records are drawn toward the fleet.",
            ),
            "spread": _html(
                *(
                    block
                    for name, index in fleet["indices"].items()
                    for block in fleet_blocks.spread_blocks(name, index)
                )
            ),
            "worst": _html(
                Heading(f"The lowest units by {self.index}"),
                fleet_blocks.unit_grid(units[:_WORST_UNITS]),
            ),
            "rest": _html(fleet_blocks.unit_grid(units[_WORST_UNITS:_MOST_LISTED_UNITS]))
            if len(units) > _WORST_UNITS
            else "",
            "more": min(len(units), _MOST_LISTED_UNITS) - _WORST_UNITS,
            "covariates": _html(
                Heading("Covariates"), fleet_blocks.covariate_grid(fleet["covariates"])
            )
            if fleet["covariates"]
            else "",
        }

    def method(self) -> Markup:
        blocks: list[Block] = []
        if log := self.posterior.log:
            blocks += [
                Heading("How the log was read"),
                fit_blocks.reading_grid(self.content),
                Heading("Assumptions"),
            ]
            blocks += test_blocks(assumption_tests(Prepared(self.posterior.study, log)))
        if not self.posterior.is_point:
            blocks += [
                Heading("Convergence"),
                fit_blocks.convergence_line(self.content),
                self._convergence_grid(),
                Heading("Priors"),
            ]
            blocks.append(
                f"Each row of jumps has a Dirichlet prior worth {self.posterior.study.model.prior_mass:g} in "
                "observations, unless the study states one. Each mean stay has a log-normal prior."
            )
            with suppress(InputError):  # it needs a log
                blocks += [
                    evidence_blocks.prior_grid(
                        records(self.result.prior_check()), self.content["time_unit"]
                    ),
                    "The shift is the most that another reasonable prior moves the answer, in its standard deviations.",
                ]
        run = self.content["run"]
        return _html(
            *blocks,
            Heading("To repeat it"),
            f"Sampler: {run['sampler']}. Seed: {run['seed']}. "
            + ", ".join(f"{name} {version}" for name, version in run["versions"].items())
            + ".",
        )

    def _convergence_grid(self) -> Grid:
        def figures(prefix: str, estimate: Content) -> dict[str, Any]:
            return (
                {}
                if estimate["ess"] is None
                else {
                    f"{prefix}ess": round(estimate["ess"]),
                    f"{prefix}r_hat": f"{estimate['r_hat']:.3f}",
                }
            )

        rows = [
            {"name": name, **figures("", index)} for name, index in self.content["indices"].items()
        ]
        for name, state in self.content["states"].items():
            rows.append(
                {
                    "name": f"Stay in {name}",
                    **figures("", state["mean_sojourn"]),
                    **(figures("k_", state["components"]) if state["law"] == "mixture" else {}),
                }
            )
        return plain_grid(
            rows,
            {
                "name": "Quantity",
                "ess": "ESS",
                "r_hat": "R-hat",
                "k_ess": "ESS of K",
                "k_r_hat": "R-hat of K",
            },
        )

"""Logs of inspections: coverage, simulation-based calibration, R's msm, and speed."""

import io
import resource
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_smp as smp
from bayes_smp.data.inputs import prepare
from bayes_smp.data.sightings import Panel
from bayes_smp.inference.inspections.forward import Systems
from bayes_smp.inference.inspections.panel_engine import prior_of, process_of, sample
from bayes_smp.inference.inspections.panel_posterior import PanelPosterior, PanelPrior
from bayes_smp.inference.inspections.stage_laws import USUAL_LAWS, StageLaw
from bayes_smp.model.inspected_model import specify_inspected
from bayes_smp.study.schema import Sampling, Study
from validation.common import holds, rate, repeat, table
from validation.inspected_logs import (
    FIVE_STATES,
    WEARING_OUT,
    Inspected,
    lognormal,
    uniform,
    weibull,
)
from validation.ranks import RANKS, uniformity

CLOSE = Inspected(gaps=(2.0, 12.0), units=30, inspections=40)
SYSTEMS = {
    "exponential; 60 units, 21 times, 10 to 60 d apart": Inspected(),
    "the same, with exponential stays of 4 d and 1 d": Inspected(means=(4.0, 1.0)),
    "Weibull(2) and log-normal(1); 30 units, 40 times, 2 to 12 d apart": replace(
        CLOSE, laws=(weibull(2), lognormal(1))
    ),
    "the same, with Weibull(0.7) and uniform stays": replace(CLOSE, laws=(weibull(0.7), uniform)),
    "the same, exponential, with units that differ (sd 0.7 in log up time)": replace(
        CLOSE, unit_spread=0.7
    ),
    "Weibull(1.5) and log-normal(0.8); 30 units, 40 weekly samples": replace(
        CLOSE, gaps=(7.0, 7.0), laws=(weibull(1.5), lognormal(0.8))
    ),
    "wear through three grades, of 300 d, 150 d and 100 d; 100 units, 10 times": WEARING_OUT,
    "the first system, inspected 100 times": Inspected(inspections=100),
}
DOUBTS = {"units-differ", "drift", "panel-misfit"}


# Coverage


def _fit_one(case: tuple[str, int]) -> dict:
    name, seed = case
    system = SYSTEMS[name]
    rng = np.random.default_rng([15, list(SYSTEMS).index(name), seed])
    result = smp.fit(system.log(rng), time_unit="d", seed=seed, draws=250, cores=1)
    summary = result.summary()[["lower", "upper"]]
    # The draws' own limits are judged, and not the 0 that is shown for a stay that is only bounded.
    stays = result.idata["posterior"]["mean_sojourn"].sel(state=list(system.states[:2]))
    codes = {caution.code for caution in result.warnings}
    return {
        "medians": np.median(stays, axis=(0, 1)),
        "drawn": np.quantile(stays, [0.025, 0.975], axis=(0, 1)).T,
        "share": summary.loc["share", system.states[0]].to_numpy(),
        "recognised": result.log.inspections is not None,
        "bounded": "too-far-apart" in codes,
        "doubted": bool(codes & DOUBTS),
    }


def coverage(repeats: int = 200) -> str:
    """Fit each system with no flag. All but the first get fewer repeats."""
    rows = []
    for name, system in SYSTEMS.items():
        count = repeats * 3 // 10 if rows else repeats
        fits = repeat(_fit_one, [(name, seed) for seed in range(count)])
        found = {key: np.array([each[key] for each in fits]) for key in fits[0]}
        truths = np.array([system.first_mean, system.means[1]])
        held = holds(found["drawn"], truths)
        medians = np.median(found["medians"] / truths, axis=0)
        has_long_run = np.isfinite(system.means).all()
        rows.append(
            [
                name,
                count,
                " and ".join(f"{ratio:.2f}" for ratio in medians),
                rate(held[:, 0]),
                rate(held[:, 1]),
                rate(holds(found["share"], system.first_share)) if has_long_run else "",
                *(f"{found[key].mean():.0%}" for key in ("recognised", "bounded", "doubted")),
            ]
        )
    header = ["system", "logs", "estimate over truth", "first stay held", "second stay held"]
    return table([*header, "share held", "recognised", "only bounded", "doubted"], rows)


# Simulation-based calibration

PRIOR = PanelPrior(
    log_mean=np.log([20.0, 10.0, 10.0]),
    log_mean_sd=np.full(3, 0.7),
    concentration=1 - np.eye(3),
    laws=tuple(USUAL_LAWS),
    form_chances=np.tile(list(USUAL_LAWS.values()), (3, 1)),
)
SAMPLERS = ("as shipped", "broken: the stage is forgotten at each inspection")
QUANTITIES = ("E τ, first", "E τ, second", "a jump", "form, first", "form, second", "a share")
_UNITS = 10
_INSPECTIONS = 16


def _stay_of(law: StageLaw, rng: np.random.Generator) -> float:
    mean = law.means[int(rng.random() > law.chances[0])]
    return rng.gamma(law.in_branch, mean / law.in_branch)


def _states_seen(truth: Systems, times: np.ndarray, rng: np.random.Generator) -> list[int]:
    """Follow a unit that enters a random state at its first inspection."""
    state = rng.integers(3)
    now = 0.0
    seen = []
    while len(seen) < times.size:
        now += truth.means[0, state] * _stay_of(PRIOR.laws[truth.forms[0, state]], rng)
        seen += [state] * (np.searchsorted(times, now) - len(seen))
        state = rng.choice(3, p=truth.jumps[0, state])
    return seen


def _panel_of(truth: Systems, rng: np.random.Generator) -> Panel:
    times = rng.uniform(2, 15, (_UNITS, _INSPECTIONS)).cumsum(axis=1)
    times -= times[:, :1]
    return Panel(
        states=("A", "B", "C"),
        unit=np.repeat(np.arange(_UNITS), _INSPECTIONS),
        state=np.concatenate([_states_seen(truth, own, rng) for own in times]),
        time=times.ravel(),
        follows=times.ravel() > 0,
        entered=times.ravel() == 0,
    )


def _as_separate_pairs(panel: Panel) -> Panel:
    """Make each pair of inspections a record of its own, which opens as a stay begins."""
    later = np.flatnonzero(panel.follows)
    rows = np.column_stack([later - 1, later]).ravel()
    follows = np.tile([False, True], later.size)
    return replace(
        panel,
        unit=panel.unit[rows],
        state=panel.state[rows],
        time=panel.time[rows],
        follows=follows,
        entered=~follows,
    )


def _quantities(posterior: PanelPosterior, systems: Systems) -> np.ndarray:
    share = process_of(posterior, systems).shares[:, 0]
    return np.column_stack(
        [systems.means[:, :2], systems.jumps[:, 0, 1], systems.forms[:, :2], share]
    )


def _ranks_of(case: tuple[int, int]) -> np.ndarray:
    sampler, seed = case
    rng = np.random.default_rng([16, seed])
    truth = PRIOR.sample(rng, 1)
    panel = _panel_of(truth, rng)
    posterior = PanelPosterior(PRIOR, _as_separate_pairs(panel) if sampler else panel)
    study = Study(seed=seed, sampling=Sampling(draws=100))
    draws = _quantities(posterior, sample(posterior, study, widening=False).systems)[::4][:RANKS]
    true = _quantities(posterior, truth)
    return (draws < true).sum(axis=0) + rng.integers((draws == true).sum(axis=0) + 1)


def ranks(repeats: int = 300) -> str:
    rows = []
    for sampler, name in enumerate(SAMPLERS):
        count = repeats // 3 if sampler else repeats
        p_values = uniformity(np.array(repeat(_ranks_of, [(sampler, r) for r in range(count)])))
        verdict = "passes" if min(p_values) > 0.05 / len(p_values) else "fails"
        rows.append([name, count, *(f"{p:.2g}" for p in p_values), verdict])
    return table(["sampler", "systems", *QUANTITIES, "at 5% over all six"], rows)


# R's msm

_MSM = """
suppressMessages(library(msm))
seen <- read.csv("seen.csv")
allowed <- unname(as.matrix(read.csv("allowed.csv", header = FALSE)))
start <- crudeinits.msm(code ~ time_d, unit, data = seen, qmatrix = allowed)
fit <- msm(code ~ time_d, unit, data = seen, qmatrix = start,
           control = list(fnscale = nrow(seen), reltol = 1e-10, maxit = 10000))
stays <- sojourn.msm(fit)
rates <- qmatrix.msm(fit, ci = "none")[seq_len(nrow(stays)), ]
write.csv(cbind(stays, log_likelihood = -fit$minus2loglik / 2, rates), row.names = FALSE)
"""


def _fitted_by_msm(system: Inspected, seen: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """Return a row for each state that is left: its mean stay, and then its row of Q."""
    codes = seen["state"].map(system.states.index) + 1
    seen.assign(code=codes).to_csv(folder / "seen.csv", index=False)
    np.savetxt(folder / "allowed.csv", np.array(system.jumps) > 0, fmt="%d", delimiter=",")
    (folder / "fit.R").write_text(_MSM, encoding="utf-8")
    run = subprocess.run(
        ["Rscript", "fit.R"], cwd=folder, capture_output=True, text=True, check=True
    )
    return pd.read_csv(io.StringIO(run.stdout))


def _markov_study(system: Inspected, folder: Path) -> Path:
    """Write the study that has msm's model: one stage, and only the jumps that can happen."""
    lines = ["time_unit = 'd'", "[log]", "file = 'seen.csv'", "state = 'state'"]
    lines += ["[model]", "stages = 1"]
    for name, row in zip(system.states, system.jumps, strict=True):
        to = [state for state, chance in zip(system.states, row, strict=True) if chance]
        lines += [f"[states.{name}]", f"to = {to}" if to else "absorbing = true"]
    (folder / "study.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder / "study.toml"


def _our_log_likelihood(study: Path, rates: np.ndarray) -> float:
    prepared = prepare(study, {})
    model, _ = specify_inspected(prepared.log, prepared.study)
    posterior = PanelPosterior(prior_of(model, prepared.study), Panel.of(prepared.log))
    size = rates.shape[1]
    means = np.full(size, np.inf)
    means[: len(rates)] = -1 / np.diag(rates)
    jumps = np.zeros((size, size))
    jumps[: len(rates)] = rates.clip(min=0) * means[: len(rates), None]
    system = Systems(means[None], jumps[None], np.zeros((1, size), np.int64))
    return float(posterior.log_likelihood(system)[0])


def beside_msm(repeats: int = 1) -> str:
    if not shutil.which("Rscript"):
        raise SystemExit("This part needs R, with the package msm.")
    rows = []
    for system in (Inspected(), replace(FIVE_STATES, units=20), WEARING_OUT):
        with tempfile.TemporaryDirectory() as name:
            theirs = _fitted_by_msm(system, system.log(np.random.default_rng(17)), Path(name))
            study = _markov_study(system, Path(name))
            ours = smp.fit(study).summary().loc["mean_sojourn"]
            rates = theirs.iloc[:, -len(system.states) :].to_numpy()
            log_likelihoods = [theirs["log_likelihood"][0], _our_log_likelihood(study, rates)]
        title = f"**{len(system.states)} states:** log-likelihood at msm's estimate"
        rows.append([title, "", *(f"{value:.4f}" for value in log_likelihoods)])
        for i, (_, row) in enumerate(theirs.iterrows()):
            own = ours.loc[system.states[i]]
            rows.append(
                [
                    f"mean stay in {system.states[i]}",
                    f"{system.means[i]:g}",
                    f"{row['estimates']:.1f} ({row['L']:.1f} to {row['U']:.1f})",
                    f"{own['median']:.1f} ({own['lower']:.1f} to {own['upper']:.1f})",
                ]
            )
    return table(["quantity", "truth", "msm", "bayes-smp"], rows)


# Speed


def _cost_of_fit(arguments: list[str]) -> tuple[float, float]:
    """Return the CPU seconds and the peak MiB of the command. It must be a process's only child."""
    command = [sys.executable, "-m", "bayes_smp", "fit", *arguments]
    subprocess.run(command, capture_output=True, check=True)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def speed(repeats: int = 5) -> str:
    costs: dict[str, list] = {"the police car": [], "five states, 5,000 inspections": []}
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(repeats + 1):
            path = f"{folder}/seen.csv"
            FIVE_STATES.log(np.random.default_rng([18, seed])).to_csv(path, index=False)
            inputs = (["police-car"], [path, "--ready", "Up,Standby"])
            for place, (name, source) in enumerate(zip(costs, inputs, strict=True)):
                arguments = [*source, "--seed", str(seed), "--out", f"{folder}/{seed}-{place}"]
                with ProcessPoolExecutor(1) as pool:
                    costs[name].append(pool.submit(_cost_of_fit, arguments).result())
    rows = []
    for name, found in costs.items():
        seconds, memory = np.transpose(found[1:])  # The first run may have had to compile.
        spread = f"{seconds.min():.1f} to {seconds.max():.1f}"
        rows.append([name, repeats, f"{np.median(seconds):.1f}", spread, f"{memory.max():.0f}"])
    return table(["fit, with its report", "runs", "CPU seconds", "range", "peak MiB"], rows)

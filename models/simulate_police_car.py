"""Writes police-car.csv: a simulated log with the published transition counts and sojourn laws.

The real log is not public. The figures are from Kozłowski, Borucka, Oleszczuk and Jałowicz (2023),
Eksploatacja i Niezawodność 25(4), doi:10.17531/ein/172857: counts from Tables 1 and 9, and from Tables 2 to 8
the mixture that fits each state best. Those mixtures describe the logarithm of seconds. Each component is
cut off at 30 days, because a log-normal law of log time has no finite mean in real time.

Run it as `python models/simulate_police_car.py`.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

SEED = 2023
LONGEST = np.log(30 * 86400)
READY = ["D", "S", "DM1", "DM2"]
COUNTS = {
    "CR": {"DM2": 1, "Rp": 50, "S": 9},
    "DM1": {"CR": 1, "D": 827, "Rf": 23, "S": 22},
    "DM2": {"CR": 6, "DM1": 18, "S": 611},
    "D": {"CR": 3, "DM1": 12, "DM2": 622, "Rf": 232, "S": 240},
    "Rf": {"DM2": 12, "D": 238, "S": 5},
    "Rp": {"CR": 50, "VI": 7},
    "S": {"DM1": 842, "D": 44, "VI": 5},
    "VI": {"Rp": 7, "S": 5},
}
REPAIR_SECONDS = np.repeat([57_600, 230_400], [44, 13])


def _gamma(weight: float, shape: float, scale: float) -> tuple:
    return weight, stats.gamma(shape, scale=scale)


def _weibull(weight: float, shape: float, scale: float) -> tuple:
    return weight, stats.weibull_min(shape, scale=scale)


def _lognormal(weight: float, mean: float, sd: float) -> tuple:
    return weight, stats.lognorm(sd, scale=np.exp(mean))


LOG_SECONDS = {
    "CR": [_gamma(0.8531, 1404.8564, 0.0073), _gamma(0.1469, 216.9024, 0.0554)],
    "DM1": [_gamma(0.3149, 32.0103, 0.1977), _gamma(0.4534, 149.0389, 0.0472), _gamma(0.2318, 486.5975, 0.0173)],
    "DM2": [_gamma(0.4115, 53.6766, 0.1149), _gamma(0.5885, 145.3693, 0.0497)],
    "D": [
        _weibull(0.0793, 11.7443, 6.2013),
        _weibull(0.2552, 11.8686, 9.5856),
        _weibull(0.3026, 73.2738, 10.1303),
        _weibull(0.3629, 53.1521, 10.5063),
    ],
    "Rf": [_weibull(1.0, 25.0125, 4.9683)],
    "S": [_lognormal(0.1442, 1.6152, 0.2551), _lognormal(0.3914, 2.1862, 0.1501), _lognormal(0.4644, 2.3635, 0.0541)],
    "VI": [_gamma(0.4795, 551.4824, 0.0167), _gamma(0.5205, 901.4588, 0.0113)],
}


def _weights(state: str) -> np.ndarray:
    weights = np.array([weight for weight, _ in LOG_SECONDS[state]])
    return weights / weights.sum()


def draw_seconds(rng: np.random.Generator, state: str, size: int) -> np.ndarray:
    """Independent sojourn times of one state."""
    if state == "Rp":
        return rng.choice(REPAIR_SECONDS, size).astype(float)
    component = rng.choice(len(LOG_SECONDS[state]), size, p=_weights(state))
    quantile = rng.random(size)
    seconds = np.empty(size)
    for k, (_, law) in enumerate(LOG_SECONDS[state]):
        seconds[component == k] = np.exp(law.ppf(quantile[component == k] * law.cdf(LONGEST)))
    return seconds


def mean_seconds(state: str) -> float:
    """The true mean sojourn time, by quadrature."""
    if state == "Rp":
        return float(REPAIR_SECONDS.mean())
    x = np.linspace(1e-3, LONGEST, 100_001)
    means = [np.trapezoid(np.exp(x) * law.pdf(x), x) / law.cdf(LONGEST) for _, law in LOG_SECONDS[state]]
    return float(_weights(state) @ means)


def exact_path(rng: np.random.Generator) -> list[str]:
    """A uniformly random path from DM1 to S with exactly the published counts.

    Each state's exits are shuffled, and kept if following them uses every one.
    """
    total = sum(sum(row.values()) for row in COUNTS.values())
    while True:
        exits = {
            state: list(rng.permutation(np.repeat(list(row), list(row.values())))) for state, row in COUNTS.items()
        }
        path = ["DM1"]
        while exits[path[-1]]:
            path.append(str(exits[path[-1]].pop()))
        if len(path) == total + 1:
            return path


def simulate(seed: int = SEED) -> pd.DataFrame:
    """A row for each change of state, in whole seconds. The last row ends the 3,892nd spell."""
    rng = np.random.default_rng(seed)
    path = np.array(exact_path(rng))
    seconds = np.zeros(path.size - 1)
    for state in COUNTS:
        here = path[:-1] == state
        seconds[here] = rng.permutation(REPAIR_SECONDS) if state == "Rp" else draw_seconds(rng, state, here.sum())
    time = np.concatenate([[0], np.maximum(seconds.round(), 1).cumsum()]).astype(int)
    return pd.DataFrame({"unit": "simulated-car", "state": path, "time_s": time})


if __name__ == "__main__":
    simulate().to_csv(Path(__file__).with_name("police-car.csv"), index=False, lineterminator="\n")

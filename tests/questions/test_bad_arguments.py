"""Arguments that a question cannot take."""

import pytest
from small_studies import TWO_OUTAGES

import bayes_smp as smp


@pytest.mark.parametrize(
    "call",
    [
        "simulate(spells=2, seed=-1)",
        "simulate(spells=2.5)",
        "simulate(units=1.5)",
        "income({'U': 'x'})",
        "income({'U': float('nan')})",
        "income(amounts={'U': 3})",
        "availability(1, start={'U': 'x'})",
        "availability(1e300)",
        "embedded(1.5)",
        "sweep('U', 0.5)",
        "what_if(scale_time=0.5)",
        "chance('x')",
        "ranking(factor='x')",
        "first_passage(None)",
        "fleet_counts(10, start='E')",
        "fleet_counts(10).at_least(2.5)",
    ],
)
def test_bad_arguments_are_refused(fit_study, call):
    with pytest.raises(smp.InputError):
        eval(f"result.{call}", {"result": fit_study(TWO_OUTAGES)})

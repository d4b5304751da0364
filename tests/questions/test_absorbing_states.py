"""Systems that end in a state which is never left."""

import pytest
from helpers import codes
from scipy import linalg
from small_studies import WEARING, means_of

import bayes_smp as smp


def test_absorbing_states(write, cli):
    path = write(WEARING, "wearing.toml")
    result = smp.fit(path)
    assert result.to_dict()["indices"]["readiness"]["mean"] is None
    assert ("no-long-run", None) in codes(result.to_dict())
    assert means_of(result.first_passage(["scrapped", "sold"])) == pytest.approx([30, 20])
    given = result.first_passage("sold", start="up", conditional=True)
    assert (given["mean"].item(), given["chance"].item()) == pytest.approx((30, 0.5))
    assert means_of(result.up_down()) == pytest.approx([10, 2, 1 / 12])
    assert result.recurrence().loc["up", ["mean", "chance"]].tolist() == pytest.approx([12, 0.6])
    generator = smp.classical.markov_model(path).rates.to_numpy()
    assert means_of(result.passage_distribution("sold", [25])) == pytest.approx(
        linalg.expm(25 * generator)[0, 3], abs=2e-5
    )
    cli("forecast", path, "--to", "sold").refused("infinite", "conditional")
    assert "first_passage" in cli("forecast", path, "--json").json
    with pytest.raises(smp.InputError, match="No path"):
        result.first_passage("up", start="sold")


@pytest.mark.slow
def test_a_log_with_an_absorbing_state_reads_back(write, tmp_path):
    log = smp.fit(write(WEARING, "wearing.toml")).simulate(units=300, time=60, seed=1)
    with pytest.raises(smp.InputError, match=r"looks final.*absorbing="):
        smp.fit(log)
    result = smp.load(
        smp.fit(smp.read_log(log, first_spell="whole"), absorbing="scrapped,sold", level=0.99).save(
            tmp_path
        )
    )
    life = result.first_passage("scrapped,sold", start="up").iloc[0]
    assert life["lower"] < 30 < life["upper"]

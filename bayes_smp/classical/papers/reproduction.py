"""Each bundled study's paper, recomputed."""

from typing import Any

from bayes_smp.classical.papers import bus_service, city_bus, honker, patrol_fleet, police_car
from bayes_smp.errors import require_known
from bayes_smp.inference.overview import SUMMARY_FORMAT

PAPERS: dict[str, Any] = {
    "police-car": police_car,
    "honker": honker,
    "city-bus": city_bus,
    "patrol-fleet": patrol_fleet,
    "bus-service": bus_service,
}


def reproduction(name: str | None = None) -> dict[str, Any]:
    """Recompute the figures of one bundled study's paper, or of all of them."""
    names = [name] if name else list(PAPERS)
    require_known(names, PAPERS, "Reproduce", "bundled study")
    studies = {}
    for study in names:
        paper = PAPERS[study]
        studies[study] = {
            "source": paper.SOURCE,
            "undetermined": paper.UNDETERMINED,
            "figures": [figure.to_dict() for figure in paper.figures()],
        }
    return {"format": SUMMARY_FORMAT, "studies": studies}

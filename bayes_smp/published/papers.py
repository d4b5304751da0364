"""Each bundled study's paper, recomputed."""

from typing import Any

from bayes_smp.errors import require_known
from bayes_smp.published import bus_service, city_bus, honker, patrol_fleet, police_car
from bayes_smp.results.overview import SUMMARY_FORMAT

PAPERS: dict[str, Any] = {
    "police-car": police_car,
    "honker": honker,
    "city-bus": city_bus,
    "patrol-fleet": patrol_fleet,
    "bus-service": bus_service,
}


def reproduction(name: str | None = None) -> dict[str, Any]:
    require_known([name] if name else [], PAPERS, "Reproduce", "bundled study")
    papers = {
        key: {
            "source": paper.SOURCE,
            "undetermined": paper.UNDETERMINED,
            "figures": [f.to_dict() for f in paper.figures()],
        }
        for key, paper in PAPERS.items()
        if name in (None, key)
    }
    return {"format": SUMMARY_FORMAT, "studies": papers}

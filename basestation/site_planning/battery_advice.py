"""Where the charge of the first mote to run out goes, what would help it most, and whether the tour is worth making."""

from dataclasses import replace

from basestation.errors import WaymoteError
from basestation.planning.search import Search
from basestation.site.folder import Site
from basestation.site_planning.forecast import Forecast
from basestation.site_planning.site_plan import plan_site
from basestation.site_planning.succession import History

_AS_WELL = 0.97
_MOST_MOTES = 400  # beyond this, a second plan takes too long
_HELP = {
    "sampling": "A longer period, or sensors that take less time, would help most.",
    "waking": "A longer deadline would help most: motes would wake for fewer rounds.",
    "waiting": "More punctual tours, or rarer ones, would help most.",
    "radio": "Fewer raw channels, a faster air_rate, or more punctual tours would help most.",
    "self-discharge": "Another chemistry would help most.",
    "resting": "Only a larger battery, or a board that draws less, would help much.",
}


def where_it_goes(site: Site, forecast: Forecast) -> str:
    drain, board = forecast.first_drain_ma, site.settings.board
    total_ma, largest = sum(drain.values()), sorted(drain, key=drain.__getitem__, reverse=True)
    shares = ", ".join(f"{name} {drain[name] / total_ma:.0%}" for name in largest if drain[name] >= total_ma / 100)
    advice = _HELP[largest[0]]
    if largest[0] == "resting" and not board.switches_off:
        advice = (
            f'sleep = "{"deep" if board.model.startswith("esp32") else "off"}", with a clock chip, would help most.'
        )
    return f"{forecast.first_death[1]} draws {1000 * total_ma:,.0f} µA: {shares}. {advice}"


def parked_days(site: Site, forecast: Forecast) -> float | None:
    """How long the first battery would last with the base station parked, if that is about as long."""
    if not forecast.tour_metres or len(site.field) > _MOST_MOTES:
        return None
    planning = replace(site.settings.planning, objective="lifetime")
    try:
        parked = plan_site(
            replace(site, settings=replace(site.settings, planning=planning)), Search(0), "static", history=History()
        )
    except WaymoteError:
        return None
    days = parked.forecast.first_death[0]
    return days if days >= _AS_WELL * forecast.first_death[0] else None

"""Where the charge of the first mote to run out goes, what would help it most, and whether the tour is worth making."""

import math
from dataclasses import replace

from basestation.errors import WaymoteError
from basestation.planning.field_work.routine import LONGEST_ROUND_S
from basestation.planning.search import Search
from basestation.site.deployment import Deployment
from basestation.site.folder import Site
from basestation.site.settings import Settings
from basestation.site_planning.forecast import Forecast
from basestation.site_planning.site_plan import plan_site
from basestation.site_planning.site_problem import SHORTEST_OFF_PERIOD_S
from basestation.site_planning.succession import History
from protocol.frames import BASE

_AS_WELL = 0.97
_ROUNDING_M = 0.01
_MOST_MOTES = 3000  # beyond this, a second plan takes too long
_HELP = {
    "sampling": "A longer period, or sensors that take less time, would help most.",
    "waking": "A longer deadline would help most: motes would wake for fewer rounds.",
    "waiting": "More punctual tours, or rarer ones, would help most.",
    "radio": "Fewer raw channels, a faster air_rate, or more punctual tours would help most.",
    "self-discharge": 'chemistry = "lithium" would help most.',
    "resting": "Only a larger battery, or a board that draws less, would help much.",
}


def where_it_goes(site: Site, forecast: Forecast) -> str:
    drain = forecast.first_drain_ma
    total_ma, largest = sum(drain.values()), sorted(drain, key=drain.__getitem__, reverse=True)
    shares = ", ".join(f"{name} {drain[name] / total_ma:.0%}" for name in largest if drain[name] >= total_ma / 100)
    mote = forecast.first_death[1]
    advice = _advice(replace(site.settings, board=site.board_of(mote)), largest[0])
    return f"{mote} draws {1000 * total_ma:,.0f} µA: {shares}. {advice}"


def _advice(settings: Settings, largest: str) -> str:
    board = settings.board
    if largest == "resting" and not board.switches_off:
        sleep = "deep" if board.model.startswith("esp32") else "off"
        is_too_often = settings.sampling.period < SHORTEST_OFF_PERIOD_S
        period = f" and a period of {SHORTEST_OFF_PERIOD_S} s or more" if is_too_often else ""
        return f'sleep = "{sleep}", with a clock chip{period}, would help most.'
    if largest == "waking" and board.clock == "none":
        return "A clock chip would help most: motes would wake for fewer rounds."
    if largest == "waking" and settings.tour.deadline >= LONGEST_ROUND_S:
        return _HELP["resting"]
    if largest == "self-discharge" and board.chemistry == "lithium":
        return "Little would help: the battery loses more by itself than the mote spends on any one thing."
    return _HELP[largest]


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


def beside_the_start(deployment: Deployment) -> list[str]:
    """The RPs that are forecast never to wait for a visit, because the base station rests within their reach."""
    start, reach = deployment.tour[0], deployment.timetable.contact_range + _ROUNDING_M
    return [rp.id for rp in deployment.children.get(BASE, ()) if rp.position and math.dist(rp.position, start) <= reach]

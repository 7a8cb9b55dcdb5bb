"""Why a site has no plan, in its own terms: ids, its deadline and its period."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from basestation.errors import InputError
from basestation.planning.field_work.advice import Unworkable
from basestation.planning.field_work.limits import TOURS_HELD, Breach
from basestation.planning.field_work.routine import Routine
from basestation.planning.network import CutOffError, NoPlanError
from basestation.planning.network.diagnosis import bridging, listed, with_remedies
from basestation.quantities import DURATION
from basestation.site.folder import Site
from basestation.site_planning.problems import written_position
from basestation.site_planning.vehicles import contact_range_for


class Refusal(InputError):
    """The site is well formed, and has no plan."""

    @property
    def fault(self) -> str:
        """The message, without what would work."""
        return str(self).partition(" What would work:")[0].removeprefix("No plan: ")


@contextmanager
def explaining(site: Site) -> Iterator[None]:
    try:
        yield
    except NoPlanError as error:
        if isinstance(error, CutOffError) and error.needed_contact_range is not None:
            error.needed_contact_range = contact_range_for(site.settings.tour, error.needed_contact_range)
        raise Refusal(error.explain(site.field.ids.__getitem__, partial(written_position, site.field))) from None
    except Unworkable as error:
        fault, remedies = _over_limit(site, error, error.breach) if error.breach else _out_of_time(site, error)
        settings = [_settings_for(site, error.nearest.routine, remedy) for remedy in error.remedies]
        raise Refusal(with_remedies(fault, [*settings, *remedies])) from None


def lasting(seconds: float) -> str:
    """A duration as site.toml would take it, to two units: 45s, 26min 18s, 4h 20min."""
    parts, left = list[str](), round(seconds)
    for unit, size in (("d", 86_400), ("h", 3600), ("min", 60), ("s", 1)):
        count, left = divmod(left, size)
        if count or parts:
            parts.append(f"{count}{unit}" if count else "")
    return " ".join(parts[:2]).strip() or "0s"


def _settings_for(site: Site, before: Routine, after: Routine) -> str:
    pairs: dict[str, tuple[float, float]] = {
        "period": (before.period_s, after.period_s),
        "deadline": (before.tours.every_s, after.tours.every_s),
    }
    if site.settings.tour.tour_time:
        pairs["tour_time"] = before.tours.longest_s, after.tours.longest_s
    changes = " and ".join(f'{key} = "{lasting(new)}"' for key, (old, new) in pairs.items() if new != old)
    return f"Set {changes} in {site.settings_path}."


def _out_of_time(site: Site, error: Unworkable) -> tuple[str, list[str]]:
    tour, field, nearest = site.settings.tour, site.field, error.nearest
    key, allowed_s = ("tour_time", tour.tour_time) if tour.tour_time else ("deadline", tour.deadline)
    limit = f"the {key.replace('_', ' ')} of {DURATION.format(allowed_s)}, less its {tour.margin:.0%} margin"
    length, travel_s = nearest.plan.tour_length, nearest.plan.tour_length / tour.speed
    if error.cut_off:
        motes = error.cut_off.motes
        fault = (
            f"{listed('source', motes, field.ids.__getitem__)} cannot be reached within {limit}. "
            f"The shortest tour found that reaches all is {length:,.0f} m, which takes {lasting(travel_s)}."
        )
        gaps = bridging(error.cut_off.gaps, field.ids.__getitem__, partial(written_position, field))
        return fault, [*gaps, *_faster(error), "List them under dead in site.toml, or give them their own site."]
    fault = (
        f"the quickest tour found does not fit {limit}. It travels for {lasting(travel_s)}, "
        f"and waits up to {lasting(nearest.slowest_tour_s - travel_s)} for its rendezvous points and their uploads."
    )
    if tour.is_timed:
        fault += " That is with every hold in full" + (", the climb and the landing." if tour.height else ".")
    return fault, [*_faster(error), *_less_to_send(site)]


def _faster(error: Unworkable) -> list[str]:
    nearest, tours = error.nearest, error.nearest.routine.tours
    if nearest.breaches or not nearest.plan.tour_length:
        return []
    # A faster vehicle is done with less of each upload by the time that it stops.
    window_s = nearest.routine.timing.window_ms / 1000
    waits_s = nearest.slowest_tour_s - nearest.plan.tour_length / tours.speed + window_s * len(nearest.rps)
    if waits_s > tours.usable_s / 2:
        return []
    return [f"Travel at {math.ceil(10 * nearest.plan.tour_length / (tours.usable_s - waits_s)) / 10:g} m/s."]


def _over_limit(site: Site, error: Unworkable, breach: Breach) -> tuple[str, list[str]]:
    settings = site.settings
    who = listed("mote", breach.motes, site.field.ids.__getitem__) if breach.motes else "the base station"
    up_to = "up to " * (len(breach.motes) > 1)
    remedies = []
    if breach.limit == "slots":
        fault = (
            f"sampling and the motes' slots take {breach.needed / 1000:,.1f} s, and a period of "
            f"{lasting(settings.sampling.period)} has {breach.allowed / 1000:,.1f} s for them."
        )
    elif breach.limit == "flash":
        model = site.board_of(site.field.ids[breach.motes[0]]).model
        fault = (
            f"{who} would need {up_to}{breach.needed / 1024:,.0f} KiB of flash to hold {TOURS_HELD} deadlines of "
            f"readings, and a {model} has {breach.allowed / 1024:,.0f} KiB for that."
        )
        remedies.append("Choose a board with more flash.")
    else:
        lawful = error.nearest.routine.timing.radio.duty_permille / 1000
        fault = (
            f"{who} would be on the air for {up_to}{breach.needed / 1000:,.0f} s in an hour. The {lawful:.0%} duty "
            f"cycle of {settings.radio.region} leaves {breach.allowed / 1000:,.0f} s, once some is kept for retries."
        )
        if (settings.radio.model, settings.radio.region) == ("rylr998", "EU868"):
            remedies.append('Set region = "EU869": that band allows 10%.')
    if breach.limit != "base airtime" and error.nearest.plan.cost:
        remedies.append("Allow a longer or faster tour, so that more rendezvous points share the load.")
    return fault, [*remedies, *_less_to_send(site, faster_radio=breach.limit != "flash")]


def _less_to_send(site: Site, *, faster_radio: bool = True) -> list[str]:
    has_raw = any(channel.traffic == "raw" for channel in site.settings.channels)
    return ["Make raw channels aggregate."] * has_raw + ["Use a faster air_rate or radio."] * faster_radio

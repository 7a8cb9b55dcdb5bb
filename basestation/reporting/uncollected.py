"""What would be lost if a mote's board were taken out of the field now."""

from basestation.reporting.health.situation import Situation
from basestation.site.folder import Site
from basestation.store.database import reading
from basestation.wording import counted, full_time


def uncollected_warnings(site: Site, mote: str) -> list[str]:
    """Only of its own samples. Those that it holds for other motes are asked for again from their sources."""
    with reading(site.database_path) as database:
        situation = Situation.of(site, database)
        planned = [each for plan in situation.plans for each in plan.motes if each.id == mote]
        if all(each.group is None for each in planned):
            return []
        number, period_s = planned[-1].number, situation.in_force.period_s
        (last,) = database.execute("SELECT max(time) FROM samples WHERE mote = ?", (number,)).fetchone()
        (asked,) = database.execute("SELECT total(wanted) FROM ledgers WHERE mote = ?", (number,)).fetchone()
    risk = "may be on its board only, and will be lost unless you collect them first."
    if last is None:
        return [f"Nothing has arrived from {mote}. Samples that it has taken {risk}"]
    later = (situation.now - last) // period_s
    earlier = f", and {int(asked):,} earlier ones that are still being asked for," if asked else ""
    if later <= 0 and not asked:
        return []
    return [
        f"{mote}'s newest sample here is from {full_time(last, site.settings.field.timezone)}. "
        f"Up to {counted(max(later, 0), 'later one')}{earlier} {risk}"
    ]

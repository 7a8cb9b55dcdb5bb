"""Years on a battery, by the rig's meter: Cook Farm with motes that switch off, under `field` faults.

python -m tests.benchmarks.battery [weekly] [daily] [parked] [upload] [nest_boxes]
"""

import csv
import statistics
import time
from dataclasses import replace

from basestation.site.settings import Channel, RadioSettings
from basestation.site_planning.site_plan import plan_site
from hil.scenario import FIELD
from tests.benchmarks.season import DATA, Repeating, bytes_for_a_reading, run_measures
from tests.hil.scenarios import finish_soundly, make_site, running

DAY = 86_400.0
SOIL = tuple(Channel(f"{name}{depth}", digits) for name, digits in (("vwc", 3), ("t", 2)) for depth in (30, 60, 90))
WEEKLY = {"deadline": 7 * DAY, "tour_time": 5400.0, "period": 1800, "punctuality": 1800.0, "vehicle": "person"}
DAILY = {"deadline": DAY, "tour_time": 1800.0, "period": 600, "punctuality": 300.0}


def site_on(field, folder, motes=None, algorithm="best", region="EU868", **settings):
    with (DATA / "fields" / field).open() as file:
        places = {row["id"]: (float(row["x"]), float(row["y"])) for row in list(csv.DictReader(file))[:motes]}
    radio = replace(RadioSettings(), model="rylr998", region=region)
    choices = {"algorithm": algorithm, "objective": "lifetime", "dock": None, "radio": radio, "sleep": "off"}
    return make_site(folder, places, **choices, **settings)


def years(site, folder, days, algorithm="best"):
    forecast = plan_site(site, algorithm=algorithm).forecast.battery_days.values()
    started = time.process_time()
    with running(site, folder, int(days * DAY) // site.settings.sampling.period, faults=FIELD) as rig:
        tally = finish_soundly(rig)
        powers = zip(map(rig.world.power_of, rig.metered), rig.metered.values(), strict=True)
        metered = [power.days(each.charge(power) / sum(each.board.values())) for power, each in powers]
        rps = len(rig.run.deployment.stop_of)
    print(f"  {days} days, {rps} RPs: {tally.delivered:,} of {tally.taken:,} readings, {tally.on_time:,} on time")
    for name, pick in (("first", min), ("median", statistics.median)):
        error = pick(forecast) / pick(metered) - 1
        print(f"  {name} battery: {pick(metered) / 365.25:.2f} years; the forecast is off by {error:+.0%}")
    print(f"  the rehearsal took {time.process_time() - started:.0f} s")


def weekly(folder):
    years(site_on("cook-farm.csv", folder, channels=SOIL, **WEEKLY), folder, 28)


def daily(folder):
    years(site_on("cook-farm.csv", folder, **DAILY), folder, 7)


def parked(folder):
    """The daily site with no tour. Its one RP could not upload the whole field within 1%, so this is the 10% band."""
    years(site_on("cook-farm.csv", folder, algorithm="static", region="EU869", **DAILY), folder, 7, "static")


def upload(folder):
    one = (Channel("temperature", 2),)
    for index, (title, channels, signals) in enumerate(
        (
            ("six channels, made up", SOIL, None),
            ("one channel, made up", one, None),
            ("one channel, with Cook Farm's daily readings and their gaps", one, Repeating()),
        )
    ):
        print(f"  {title}:", end="")
        site = site_on("cook-farm.csv", folder / str(index), channels=channels, **WEEKLY)
        bytes_for_a_reading(site, folder / str(index), 336, signals)


def nest_boxes(folder):
    """One channel on 150 boxes, with a daily walk, inside Europe's 1%."""
    walk = DAILY | {"tour_time": 7200.0, "punctuality": 1800.0, "vehicle": "person"}
    years(site_on("wytham-nestboxes.csv", folder, 150, channels=(Channel("temperature", 2),), **walk), folder, 2)


if __name__ == "__main__":
    run_measures(weekly, daily, parked, upload, nest_boxes)

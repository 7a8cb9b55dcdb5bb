"""`waymote survey --anycast`: ask from the dock who is where the geometric plan wants motes, and write the answers."""

import sys
from collections.abc import Iterator

from basestation.collection.anycast import Anycast
from basestation.collection.service import Connections, open_service
from basestation.collection.survey import motes_have_time
from basestation.collection.survey_files import write_positions
from basestation.errors import InputError, WaymoteError
from basestation.readers.mote_ids import some
from basestation.site.deployment import Deployment, current_deployment
from basestation.site.folder import Site
from basestation.site_planning.problems import written_position
from basestation.site_planning.wanted_places import wanted_places
from basestation.wording import counted, printable


def run_anycast(site: Site, connections: Connections, seconds: int | None) -> None:
    deployment, radius = current_deployment(site), site.settings.radio.range
    if not radius:
        raise InputError(
            f"An anycast looks for motes within radio range of a place. Set range in {site.settings_path}."
        )
    print("Working out where the geometric plan wants motes.", file=sys.stderr)
    places = wanted_places(site, deployment, radius)
    with open_service(site, connections) as service:
        anycast = Anycast(service.collector, site.field, places, radius, motes_have_time(service.store.database))
        service.collector.anycast = anycast.run(seconds or anycast.usual_seconds, service.stop)
        service.run()
    if not anycast.answers:
        raise WaymoteError(
            "No place has an answer, so nothing was written. "
            + (
                "Only a mote that was flashed with a position answers: see `waymote flash --position`."
                if anycast.has_heard_a_mote
                else "The base station must stay within contact range of a live mote until the motes have woken."
            )
        )
    for line in write_answers(Site.open(site.path), deployment, anycast):
        print(printable(line), flush=True)


def write_answers(site: Site, deployment: Deployment, anycast: Anycast) -> Iterator[str]:
    places, answers = anycast.places, anycast.answers
    found = {answer.mote: answer.position for answer in answers.values()}
    positions, are_saved = write_positions(site, deployment, found)
    for wanted, role in ((places.rps, "an RP"), (places.relays, "a relay")):
        if wanted:
            answered = sum(place in answers for place in wanted)
            yield f"A mote answered for {answered} of {counted(len(wanted), 'place')} where the plan wants {role}."
    if silent := [written_position(site.field, place) for place in places.rps if place not in answers]:
        yield f"No RP was found near {some([f'({place})' for place in silent])}."
    if positions:
        verb = "Placed these relays in" if are_saved else "Add these relays' positions to"
        yield f"{verb} {site.settings.field.file}, as they gave them:"
        yield from (f"  {mote}: {position}" for mote, position in positions.items())
    else:
        yield "The site already has the position of every mote that answered."
    yield f"Next: waymote plan {site.path}"
    yield "If a source still has no route, add --provisional, and make a survey without --anycast."

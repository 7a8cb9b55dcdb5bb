"""`waymote survey`: collect with a survey on, then write what it found."""

import sys
from collections.abc import Iterator

from basestation.collection.service import Connections, open_service
from basestation.collection.survey import LONGEST_S, SHORTEST_S, Findings, Surveyor, motes_have_time, survey_seconds
from basestation.errors import InputError, WaymoteError, located
from basestation.quantities import DURATION
from basestation.readers.mote_ids import some
from basestation.site.deployment import Deployment, current_deployment
from basestation.site.folder import Site
from basestation.wording import counted, printable
from protocol.timing import LONGEST_SURVEY_WAIT_S


def run_survey(site: Site, connections: Connections, duration: str | None, gather: bool, anycast: bool) -> None:
    if anycast and gather:
        raise InputError("--anycast has its answers at once, so there is nothing to --gather. Give one or the other.")
    if duration and gather:
        raise InputError("--gather starts no survey, so it takes no --duration.")
    if not site.plan_path.exists():
        raise InputError(f"{site.path} has no tour yet. Run `waymote plan {site.path} --provisional` first.")
    is_appointment = not anycast and current_deployment(site).switches_off
    seconds = _seconds(duration, LONGEST_SURVEY_WAIT_S if is_appointment else LONGEST_S) if duration else None
    if anycast:
        from basestation.cli.anycast import run_anycast

        run_anycast(site, connections, seconds)
        return
    with open_service(site, connections) as service:
        deployment = service.collector.deployments[-1]
        surveyor = Surveyor(service.collector, service.store.database, deployment, service.stop)
        if not gather:
            usual_s = survey_seconds(service.collector.itinerary.deployment, motes_have_time(service.store.database))
            surveyor.start(service.now(), seconds or usual_s)
        service.run(surveyor.look)
        findings = surveyor.findings()
    again = f"`waymote survey {site.path} --port {connections.port} --gather`"
    if not findings.rates:
        raise WaymoteError(f"No results have arrived, so nothing was written. Once the survey is over, run {again}.")
    for line in _write(Site.open(site.path), deployment, findings, again):
        print(printable(line), flush=True)


def _seconds(duration: str, longest_s: int) -> int:
    with located("--duration"):
        if not SHORTEST_S <= (seconds := DURATION.parse(duration)) <= longest_s:
            raise InputError(f"a survey lasts from {DURATION.format(SHORTEST_S)} to {DURATION.format(longest_s)}.")
    return round(seconds)


def _write(site: Site, deployment: Deployment, findings: Findings, again: str) -> Iterator[str]:
    # Only now, so that the planner's memory is not spent while collecting.
    from basestation.collection.survey_files import bring_tour_closer, write_findings

    written = write_findings(site, deployment, findings)
    pairs = {frozenset(ends) for ends in findings.rates}
    yield f"{counted(len(findings.reported), 'mote')} reported {counted(len(pairs), 'link')}."
    yield f"Wrote {written.links_path}."
    if written.estimates:
        verb = "Placed these relays in" if written.estimates_are_saved else "Add these relays' positions to"
        yield f"{verb} {site.settings.field.file}, from where they were heard:"
        yield from (f"  {mote}: {position}" for mote, position in written.estimates.items())
        yield "They are estimates. Measure any that a tour collects from, or it may stop out of range."
        print("Trying a plan with them. This can take a minute.", file=sys.stderr)
        if metres := bring_tour_closer(Site.open(site.path), written.estimates):
            yield f"The tour must stop at one, so contact_range is now {metres:g} m. Put that back once it is measured."
    if findings.awaited:
        awaited = [deployment.by_number[mote].id for mote in sorted(findings.awaited)]
        yield f"Nothing yet from {some(awaited)}. To try again, make another tour with {again}."
    yield f"Next: waymote plan {site.path}"

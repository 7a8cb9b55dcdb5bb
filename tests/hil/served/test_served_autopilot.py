"""The commands that know the link, against the served rig's autopilot on loopback."""

import threading
from contextlib import contextmanager

from basestation.autopilot.transfer import FENCE, MISSION
from basestation.cli.main import build_app
from basestation.collection.service import Connections, open_service
from basestation.provisioning import doctor
from basestation.provisioning.service_files import install_service
from basestation.site_planning.site_plan import plan_site, save_plan
from hil.served.served_rig import serve
from tests.hil.vineyard import make_vineyard


@contextmanager
def served(site):
    stopped = threading.Event()
    with serve(site, "cpython", {}) as rig:
        (thread := threading.Thread(target=rig.run, args=[stopped.is_set])).start()
        try:
            yield rig
        finally:
            stopped.set()
            thread.join()


def test_the_doctor_asks_for_an_upload_and_the_collector_then_knows_the_mission(tmp_path, capfd, caplog):
    site = make_vineyard(tmp_path, {"a": (100, 40)})
    save_plan(site, plan_site(site, algorithm="greedy"))
    with served(site) as rig:
        link, lists = rig.autopilot.connection, rig.autopilot.vehicle.lists
        del lists[MISSION][3]
        finding = doctor._autopilot(site, link)
        assert (finding.level, finding.remedy) == ("failed", f"Run `waymote mission {site.path} --upload {link}`.")
        build_app()(["mission", str(site.path), "--upload", link], standalone_mode=False)
        assert "fence of 2 polygons" in capfd.readouterr().out and len(lists[FENCE]) == 8
        with open_service(site, Connections(rig.mark.port, autopilot=link)) as service:

            def stop_once_known(now):
                if now > 60_000 or ("mission is plan 1's" in caplog.text and service.positioning.at(now).position):
                    service.stop()

            service.run(stop_once_known)
            assert service.positioning.at(service.now()).position and "mission is plan 1's" in caplog.text
    unit, rules = install_service(site, Connections("/dev/ttyUSB7", autopilot="/dev/ttyAMA3,921600"), tmp_path).paths
    assert '--autopilot "/dev/ttyAMA3,921600"' in unit.read_text() and "ttyAMA3" in rules.read_text()

"""The service's files and the doctor, on a made-up /dev, /sys and /proc."""

import subprocess
from collections import namedtuple

import pytest

from basestation.collection import timekeeping
from basestation.collection.service import Connections
from basestation.errors import InputError
from basestation.provisioning import doctor
from basestation.provisioning.serial_devices import describe
from basestation.provisioning.service_files import install_service
from basestation.site.folder import Site
from tests.basestation.reporting.browser import require_program
from tests.hil.scenarios import PAIR, make_site


@pytest.fixture
def site(tmp_path):
    return make_site(tmp_path, PAIR)


def put(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).symlink_to(root / content[3:]) if content.startswith("-> ") else (root / name).write_text(content)
    return root


def with_adapter(root, **facts):
    return put(
        root,
        {"dev/ttyUSB0": "", "sys/usb/1-1/1-1:1.0/uevent": "", "sys/class/tty/ttyUSB0/device": "-> sys/usb/1-1/1-1:1.0"}
        | {f"dev/serial/{kind}/link": "-> dev/ttyUSB0" for kind in ("by-id", "by-path")}
        | {
            f"sys/usb/1-1/{name}": f"{text}\n"
            for name, text in {"idVendor": "1a86", "idProduct": "7523", **facts}.items()
        },
    )


@pytest.mark.parametrize(
    ("facts", "folder", "match"), [({}, "by-path", ""), ({"serial": 'A"1*'}, "by-id", 'ATTRS{serial}=="A?1?", ')]
)
def test_the_service_names_its_adapter_in_a_way_that_survives_a_reboot(site, tmp_path, facts, folder, match):
    root = with_adapter(tmp_path / "root", **facts)
    unit, rule = install_service(site, Connections("/dev/ttyUSB0", "none"), root=root).paths
    assert unit == root / "etc/systemd/system/waymote-site.service"
    assert f" collect {site.path} --port /dev/serial/{folder}/link --gps none\n" in unit.read_text()
    assert f'ATTRS{{idProduct}}=="7523", {match}GROUP="dialout"' in rule.read_text()
    assert 'ENV{ID_MM_DEVICE_IGNORE}="1"' in rule.read_text()


def test_systemd_accepts_the_unit_whatever_the_site_is_called(site, tmp_path, waymote):
    require_program("systemd-analyze")
    path = site.path.rename(tmp_path / 'my "100%" $farm; é\nExecStart=')
    waymote("service", "install", path, "--port", tmp_path / "radio", "--gps", "none", "-o", tmp_path / "out")
    [unit] = (tmp_path / "out").glob("*.service")
    checked = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (checked.returncode, [line for line in checked.stderr.splitlines() if "waymote" in line]) == (0, [])
    assert '/my \\x22100%%\\x22 $$farm; é\\x0aExecStart=" --port' in unit.read_text()


def test_another_sites_service_of_the_same_name_is_not_replaced(site, tmp_path):
    connections, out = Connections(str(tmp_path / "radio"), "none"), tmp_path / "out"
    for _ in range(2):
        install_service(Site.open(site.path), connections, out)
    with pytest.raises(InputError, match="another site"):
        install_service(make_site(tmp_path / "other", PAIR), connections, out)


def findings(site, port, root, gps="none"):
    return {finding.subject: finding for finding in doctor.examine(site, Connections(port, gps), root)}


def test_the_doctor_finds_each_fault_of_a_neglected_pi_and_says_how_to_mend_it(site, tmp_path, monkeypatch):
    monkeypatch.setattr(timekeeping, "ntp_error_ms", lambda: None)
    monkeypatch.setattr(doctor.shutil, "disk_usage", lambda path: namedtuple("Usage", "free")(1_000_000))
    site.keys_path.chmod(0o644)
    port = str(tmp_path / "serial0")
    root = put(
        tmp_path / "root",
        {"dev/serial0": "-> dev/ttyS0", port[1:]: "-> dev/ttyS0", "proc/7/comm": "ModemManager\n"}
        | {"proc/cmdline": "console=serial0,115200 console=tty1 rootwait\n"},
    )
    found = findings(site, port, root, gps="/dev/waymote-test-no-such-receiver")
    remedies = {
        "port": "enable_uart=1",
        "permissions": "chmod 600",
        "console": "raspi-config",
        "ModemManager": "systemctl disable",
        "GPS": "plug the receiver in",
        "clock": "--trust-clock",
        "disk": "Free some",
    }
    assert {subject for subject, finding in found.items() if finding.level != "ok"} == {*remedies, "radio"}
    assert [subject for subject, remedy in remedies.items() if remedy not in found[subject].remedy] == []


def test_gpsd_is_kept_off_the_radios_adapter_and_a_receiver_that_it_is_not_given_is_named(site, tmp_path):
    def verdict(gps=None):
        return doctor._gpsd(describe("/dev/ttyUSB0", root), gps, root)

    handed = {"sys/class/tty/ttyUSB0/dev": "188:0", "run/udev/data/c188:0": "E:SYSTEMD_WANTS=gpsdctl@ttyUSB0.service"}
    root = put(with_adapter(tmp_path / "root", idVendor="10c4", idProduct="ea60"), handed)
    put(root, {"etc/default/gpsd": 'DEVICES=""\nUSBAUTO="true"\n', "dev/ttyUSB1": ""})
    assert verdict().level == "failed"
    installed = install_service(site, Connections("/dev/ttyUSB0"), root=root)
    assert 'ENV{SYSTEMD_WANTS}=""' in installed.paths[1].read_text()
    assert [each.kernel_name for each in installed.unheard] == ["ttyUSB1"]
    put(root, {"run/udev/data/c188:0": ""})
    assert (verdict().level, verdict("/dev/ttyUSB1").level) == ("warning", "ok")
    assert "--gps /dev/ttyUSB1" in verdict().remedy
    assert (
        'KERNEL=="ttyUSB1"'
        in install_service(site, Connections("/dev/ttyUSB0", "/dev/ttyUSB1"), root=root).paths[1].read_text()
    )
    put(root, {"etc/default/gpsd": 'DEVICES="/dev/serial/by-id/link"'})
    assert verdict().level == "failed"

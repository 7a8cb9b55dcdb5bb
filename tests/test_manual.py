"""The manual says what the product does."""

import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from importlib import import_module
from pathlib import Path

import pytest
import typer

from basestation.cli.main import build_app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
COMMANDS = (ROOT / "docs" / "commands.md").read_text()
PACKAGES = "basestation", "hil", "mote_firmware", "protocol"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def commands_in(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line)[1:] for line in lines if line.startswith("waymote ")]


def test_the_readmes_commands_work(waymote, tmp_path):
    printed = waymote("demo", cwd=tmp_path).stdout
    assert "Lost: 0. Counted twice: 0. Wrong: 0." in printed
    assert all((tmp_path / path).stat().st_size for path in re.findall(r"waymote-demo/\S+", printed))
    for words in commands_in(ROOT / "README.md"):
        waymote(*words, cwd=tmp_path)
    assert len((tmp_path / "readings.csv").read_text().splitlines()) == 1 + 30 * 12
    assert (tmp_path / "report.html").exists()


def test_the_guide_works_as_far_as_it_can_without_hardware(waymote, tmp_path):
    page = ROOT / "docs/guide/first-reading.md"
    (tmp_path / "motes.csv").write_text(blocks(page, "csv")[0])
    init, plan, rehearse = commands_in(page)[:3]
    waymote(*init, cwd=tmp_path)
    waymote(*plan, cwd=tmp_path)
    assert "Of 240 readings, 240 arrived" in waymote(*rehearse, cwd=tmp_path).stdout
    assert not waymote("flash", "orchard", "--mote", "gate", "--output", "board", cwd=tmp_path).stderr.count("sensor")
    waymote("mission", "orchard", "-o", "tour.gpx", cwd=tmp_path)


def test_every_command_and_flag_is_in_the_reference():
    def flags(name, command):
        for child, subcommand in getattr(command, "commands", {}).items():
            yield from flags(f"{name} {child}".strip(), subcommand)
        if not hasattr(command, "commands"):
            yield name, {flag for option in command.params for flag in option.opts if flag.startswith("--")}

    reading = set(re.findall(r"--[a-z0-9-]+", COMMANDS.split("The [reading flags]")[1]))
    for name, real in flags("", typer.main.get_command(build_app())):
        rows = "".join(re.findall(rf"^\| \[?`{name}[ `].*$", COMMANDS, re.MULTILINE))
        assert rows, name
        assert set(re.findall(r"--[a-z0-9-]+", rows)) == real - (reading if "reading flags" in rows else set()), name


def test_every_name_of_the_public_api_exists():
    rows = re.findall(r"^\| `(basestation[\w.]*)` \| (.*?) \|", COMMANDS, re.MULTILINE)
    assert len(rows) == 4
    for module, names in rows:
        assert all(hasattr(import_module(module), name) for name in re.findall(r"`(\w+)`", names)), module


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_path_that_the_manual_or_the_source_names_exists():
    sources = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    in_manual = rf"`((?:{'|'.join(PACKAGES)}|tests|docs)/[a-z_0-9./-]*)`"
    named = [(page, name) for page in PAGES for name in re.findall(in_manual, page.read_text())]
    named += [(path, name) for path in sources for name in re.findall(r"docs/[\w/-]+\.md", path.read_text())]
    assert named
    assert [(where.name, name) for where, name in named if not (ROOT / name).exists()] == []


def test_a_wheel_holds_every_file_of_the_packages(tmp_path):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    sources = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=tmp_path, capture_output=True, check=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert sources <= set(wheel.namelist())

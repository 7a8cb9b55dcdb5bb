"""What each mote is made of: its own board, battery and channels, and whether such motes can share a site."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from basestation.errors import InputError, located
from basestation.hardware.boards import wiring_for
from basestation.hardware.radios import radio_for
from basestation.readers.mote_ids import some
from basestation.site.folder import Site
from basestation.site.settings import BoardSettings, Settings
from basestation.site_planning.sensing import own_options
from protocol.records import MAX_CHANNELS


def settings_by_mote(site: Site) -> dict[str, Settings]:
    """The settings as each mote has them. Motes that are alike share one object."""
    options, alike, by_mote = dict(own_options(site)), dict[str, Settings](), {}
    for mote in site.field.ids:
        own, board = options.get(mote), site.board_of(mote)
        if (key := repr((own, board))) not in alike:
            alike[key] = _own_settings(site, mote, board, own)
        by_mote[mote] = alike[key]
    return by_mote


def _own_settings(
    site: Site, mote: str, board: BoardSettings, options: Mapping[str, Mapping[str, object]] | None
) -> Settings:
    settings = site.settings
    if board != settings.board:
        with located(f"{site.field_path}, mote {mote}"):
            wiring_for(board, radio_for(settings.radio))
    if options is None:  # it reads nothing, but settings must have a channel
        return replace(settings, board=board, channels=(replace(settings.channels[0], sensor=None, options={}),))
    if not options:
        raise InputError(
            f"{site.settings_path}: source {mote} has no channel, since each lists other motes only. Add it to a "
            "channel's motes, or make it a relay."
        )
    if len(options) > MAX_CHANNELS:
        raise InputError(
            f"{site.settings_path}: mote {mote} has {len(options)} channels, and a mote can have {MAX_CHANNELS}. "
            "Under motes, give each channel only those that have it."
        )
    own = (each for each in settings.channels if each.name in options)
    channels = tuple(replace(each, options={**each.options, **options[each.name]}, motes=None) for each in own)
    return replace(settings, board=board, channels=channels)


def live_boards(site: Site) -> dict[str, BoardSettings]:
    """By id, of the motes that are not retired. Raises InputError if they could not keep to one plan."""
    dead = set(site.settings.planning.dead)
    live = [mote for mote in site.field.ids if mote not in dead] or site.field.ids
    boards = {mote: site.board_of(mote) for mote in live}
    _require_alike(
        site,
        boards,
        (mote for mote, board in boards.items() if board.switches_off),
        ("switch off", "stay on"),
        "Those that stay on would call neighbours that are off, and have no clock chip to find their rounds. "
        "Give every mote sleep off or deep, also one on mains, or give every mote light or plain.",
    )
    _require_alike(
        site,
        boards,
        (mote for mote, board in boards.items() if board.switches_off and board.clock != "none"),
        ("have a clock chip", "have none"),
        "A site's rounds and guard times suit one kind or the other. Give every mote a clock chip.",
    )
    return boards


def _require_alike(site: Site, motes: Iterable[str], these: Iterable[str], kinds: tuple[str, str], advice: str) -> None:
    ones = dict.fromkeys(these)
    if ones and (others := [mote for mote in motes if mote not in ones]):
        raise InputError(
            f"{site.field_path}: motes that {kinds[0]} ({some(list(ones))}) cannot share a site with motes that "
            f"{kinds[1]} ({some(others)}). {advice}"
        )

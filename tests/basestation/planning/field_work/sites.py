"""Small sites, made as `init` makes them."""

from dataclasses import replace

import numpy as np

from basestation.readers.field import read_field
from basestation.site.folder import Site, create_site
from basestation.site.settings import Channel, Settings
from basestation.site.settings_file import write_settings

NOW = 1_806_570_123  # 2027-04-01T09:02:03Z
MIXED = (Channel("moisture", 3, "aggregate"), Channel("temperature", 2, "raw"))


def changed(settings, **sections):
    """`tour={"speed": 2}` changes one key; `channels` is given whole."""
    parts = {
        name: keys if name == "channels" else replace(getattr(settings, name), **keys)
        for name, keys in sections.items()
    }
    return replace(settings, **parts)


def edited(site, **sections):
    write_settings(site.settings_path, changed(site.settings, **sections))
    return Site.open(site.path)


def make_site(folder, rows, header="id,x,y,role,group", **sections):
    folder.mkdir(exist_ok=True)
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    (folder / "field.csv").write_text("\n".join(lines) + "\n")
    settings = changed(Settings(channels=MIXED), **sections)
    return create_site(folder / "site", read_field(folder / "field.csv"), settings)


def scattered(count, side, seed=0, relays=0.0, groups=("",)):
    """Rows for motes on a shaken grid, which keeps them in reach of each other."""
    chance, across = np.random.default_rng(seed), int(np.ceil(np.sqrt(count)))
    cells = np.column_stack(np.divmod(np.arange(count), across))
    points = (cells + chance.uniform(0.2, 0.8, (count, 2))) * side / across
    return [
        (f"m{mote}", round(x, 1), round(y, 1), "relay" if mote and chance.random() < relays else "source", group)
        for mote, ((x, y), group) in enumerate(zip(points.tolist(), chance.choice(groups, count), strict=True))
    ]


def in_a_line(count, gap=100):
    return [(f"m{mote}", mote * gap, 0, "source", "") for mote in range(count)]

"""A made-up vineyard of 40 motes, for a copter with 15 minutes of flight. A power line runs part of the way across."""

from basestation.cli.main import build_app
from basestation.site.folder import Site

EAST, NORTH = 500_000, 5_000_000
MOTES = {f"r{row}v{vine}": (40 + 60 * vine + 7 * (row % 3), 40 + 70 * row) for row in range(5) for vine in range(8)}
POWER_LINE = [(249, -10), (251, -10), (251, 260), (249, 260)]
BOUNDARY = [(-20, -20), (520, -20), (520, 360), (-20, 360)]


def make_vineyard(folder, motes=MOTES, flags="--tour-time 15min --deadline 2h"):
    files = {"field": motes, "no-go": dict(enumerate(POWER_LINE)), "boundary": dict(enumerate(BOUNDARY))}
    words = ["init", str(folder / "vineyard"), "--crs", "EPSG:32631", "--dock", f"{EAST},{NORTH}", "--speed", "5"]
    for flag, points in files.items():
        rows = "".join(f"{name},{EAST + x},{NORTH + y}\n" for name, (x, y) in points.items())
        (folder / f"{flag}.csv").write_text("id,x,y\n" + rows)
        words += [f"--{flag}", str(folder / f"{flag}.csv")]
    build_app()([*words, "--vehicle", "copter", *flags.split()], standalone_mode=False)
    return Site.open(folder / "vineyard")

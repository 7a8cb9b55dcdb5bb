"""Views of the database in people's terms: ids, names, ISO times and real values. See docs/reference/database.md.

Other programs open them with their own SQLite, so they use nothing that an old or a bare build lacks.
"""

from protocol.slice import FINGERPRINT_BITS


def _iso(seconds: str) -> str:
    return f"strftime('%Y-%m-%dT%H:%M:%SZ', {seconds}, 'unixepoch')"


# Dividing two exact numbers gives the float nearest to the decimal, which multiplying by 0.01 would not.
_SCALE = "CAST('1e' || c.decimals AS REAL)"
_VALUE = f"(r.value / {_SCALE})"


def _calibration(alias: str, mote: str, time: str) -> str:
    return (
        f"LEFT JOIN calibrations {alias} ON {alias}.mote = {mote} AND {alias}.channel = c.name "
        f"AND {alias}.since <= {time} AND {time} < {alias}.until"
    )


def _cubic(alias: str) -> str:
    return f"{alias}.c0 + {_VALUE} * ({alias}.c1 + {_VALUE} * ({alias}.c2 + {_VALUE} * {alias}.c3))"


def _line(stored: str, count: str = "1") -> str:
    return f"coalesce(k.c0, 0) * {count} + coalesce(k.c1, 1) * ({stored} / {_SCALE})"


# A copy of calibration.csv and of the channels' units. Mote '' stands for every mote that has no row of its own.
CALIBRATION_TABLES = """
CREATE TABLE IF NOT EXISTS calibrations (
    mote TEXT, channel TEXT, since INTEGER, until INTEGER NOT NULL, c0 REAL NOT NULL, c1 REAL NOT NULL,
    c2 REAL NOT NULL, c3 REAL NOT NULL, PRIMARY KEY (mote, channel, since)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS units (channel TEXT PRIMARY KEY, unit TEXT NOT NULL) WITHOUT ROWID;
"""

VALUE_VIEWS = f"""
CREATE VIEW readings AS
SELECT {_iso("r.time")} AS time, r.time AS unix_time, r.epoch AS epoch, m.id AS mote, c.name AS channel,
    {_VALUE} AS value, coalesce({_cubic("own")}, {_cubic("k")}, {_VALUE}) AS calibrated, u.unit AS unit
FROM raw r CROSS JOIN motes m ON m.mote = r.mote CROSS JOIN channels c ON c.channel = r.channel
    {_calibration("own", "m.id", "r.time")}
    {_calibration("k", "''", "r.time")}
    LEFT JOIN units u ON u.channel = c.name;

CREATE VIEW aggregates AS
SELECT {_iso("p.time")} AS time, p.time AS unix_time, min(p.epoch) AS epoch, p.group_name AS group_name,
    c.name AS channel, sum(p.count) AS count, round(sum(p.sum / {_SCALE}), max(c.decimals)) AS sum,
    min(p.min / {_SCALE}) AS min, max(p.max / {_SCALE}) AS max, sum(p.sum / {_SCALE}) / sum(p.count) AS mean,
    CASE WHEN k.c0 IS NULL THEN round(sum(p.sum / {_SCALE}), max(c.decimals))
        ELSE sum({_line("p.sum", "p.count")}) END AS calibrated_sum,
    min(min({_line("p.min")}, {_line("p.max")})) AS calibrated_min,
    max(max({_line("p.min")}, {_line("p.max")})) AS calibrated_max,
    sum({_line("p.sum", "p.count")}) / sum(p.count) AS calibrated_mean, u.unit AS unit
FROM cover p CROSS JOIN channels c ON c.channel = p.channel
    {_calibration("k", "''", "p.time")}
    LEFT JOIN units u ON u.channel = c.name
GROUP BY p.time, p.group_name, c.name;
"""

VIEW_NAMES = "readings", "aggregates", "health", "visits"
VIEWS = f"""{CALIBRATION_TABLES}{VALUE_VIEWS}
CREATE VIEW health AS
SELECT {_iso("coalesce(nullif(r.time_s, 0), d.received)")} AS time,
    coalesce(nullif(r.time_s, 0), d.received) AS unix_time, m.id AS mote,
    nullif(r.battery_mv, 0) / 1000.0 AS battery_volts, r.boots AS restarts,
    coalesce(nullif(r.generation >> {FINGERPRINT_BITS}, 0), r.generation) AS plan, h.id AS sends_to,
    1.0 * r.answers / nullif(r.tries, 0) AS link_quality, r.unconfirmed AS unconfirmed, r.dropped AS dropped,
    r.free_blocks AS free_blocks
FROM reports r JOIN records d ON d.record = r.record JOIN motes m ON m.mote = r.mote
    LEFT JOIN motes h ON h.mote = r.hop;

CREATE VIEW visits AS
SELECT {_iso("v.time")} AS time, v.time AS unix_time, m.id AS mote, v.x AS x, v.y AS y
FROM contacts v JOIN motes m ON m.mote = v.mote;
"""

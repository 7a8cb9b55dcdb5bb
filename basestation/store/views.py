"""Views of the database in people's terms: ids, names, ISO times and real values. See docs/reference/database.md.

Other programs open them with their own SQLite, so they use nothing that an old or a bare build lacks.
"""

from protocol.slice import FINGERPRINT_BITS


def _iso(seconds: str) -> str:
    return f"strftime('%Y-%m-%dT%H:%M:%SZ', {seconds}, 'unixepoch')"


# Dividing two exact numbers gives the float nearest to the decimal, which multiplying by 0.01 would not.
_SCALE = "CAST('1e' || c.decimals AS REAL)"

VIEW_NAMES = "readings", "aggregates", "health", "visits"
VIEWS = f"""
CREATE VIEW readings AS
SELECT {_iso("r.time")} AS time, r.time AS unix_time, r.epoch AS epoch, m.id AS mote, c.name AS channel,
    r.value / {_SCALE} AS value
FROM raw r CROSS JOIN motes m ON m.mote = r.mote CROSS JOIN channels c ON c.channel = r.channel;

CREATE VIEW aggregates AS
SELECT {_iso("p.time")} AS time, p.time AS unix_time, min(p.epoch) AS epoch, p.group_name AS group_name,
    c.name AS channel, sum(p.count) AS count, round(sum(p.sum / {_SCALE}), max(c.decimals)) AS sum,
    min(p.min / {_SCALE}) AS min, max(p.max / {_SCALE}) AS max, sum(p.sum / {_SCALE}) / sum(p.count) AS mean
FROM cover p CROSS JOIN channels c ON c.channel = p.channel
GROUP BY p.time, p.group_name, c.name;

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

"""The tables of waymote.db. Times are Unix seconds unless named otherwise, and motes are numbers.

`records` is the truth: what arrived, unchanged. All tables below it are derived from it, in the same transaction.
A `generation` is a plan's id, as motes know it. `protocol.slice.plan_number` gives the number that people know.
"""

APPLICATION_ID = 0x5761794D
FORMAT = 2

TABLES = """
CREATE TABLE motes (mote INTEGER PRIMARY KEY, id TEXT NOT NULL);

-- Epoch k of a generation, as motes count, begins at start + k * period, and people know it as first_epoch + k.
CREATE TABLE generations (
    generation INTEGER PRIMARY KEY, start INTEGER NOT NULL, period INTEGER NOT NULL, first_epoch INTEGER NOT NULL,
    drift_ppm INTEGER NOT NULL, wander_ppm INTEGER NOT NULL, groups TEXT NOT NULL  -- a JSON list of names
);
-- A stored value is the real one times 10 to the power of decimals.
CREATE TABLE channels (
    channel INTEGER PRIMARY KEY, name TEXT NOT NULL, decimals INTEGER NOT NULL, aggregate INTEGER NOT NULL,
    UNIQUE (name, decimals, aggregate)
);
CREATE TABLE generation_channels (
    generation INTEGER, position INTEGER, channel INTEGER NOT NULL, PRIMARY KEY (generation, position)
) WITHOUT ROWID;
-- A relay has no group. An RP's parent is 0.
CREATE TABLE generation_motes (
    generation INTEGER, mote INTEGER, group_name TEXT, parent INTEGER, PRIMARY KEY (generation, mote)
) WITHOUT ROWID;

-- Each finished conversation, and where the base station was.
CREATE TABLE contacts (time INTEGER NOT NULL, mote INTEGER NOT NULL, x REAL, y REAL);
CREATE INDEX contacts_by_mote ON contacts (mote, time);

-- state: 0 derived; 1 waits, at least in part, for its generation's plan; 2 not understood.
CREATE TABLE records (
    record INTEGER PRIMARY KEY, digest BLOB NOT NULL UNIQUE, received INTEGER NOT NULL, via INTEGER NOT NULL,
    body BLOB NOT NULL, state INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX records_waiting ON records (state) WHERE state = 1;

-- One row for each source and epoch of which anything has arrived, even if its sensors gave no value.
-- lacks: 1 its raw channels, 2 its aggregate ones. part and part_size: the aggregate in `cover` that holds it.
CREATE TABLE samples (
    mote INTEGER, time INTEGER, generation INTEGER NOT NULL, lacks INTEGER NOT NULL,
    raw_record INTEGER, aggregate_record INTEGER, part INTEGER, part_size INTEGER, PRIMARY KEY (mote, time)
) WITHOUT ROWID;

-- Raw channels. In this table and the next, `record` grows with every change, so it tells a reader what is new.
CREATE TABLE raw (
    time INTEGER, mote INTEGER, channel INTEGER, epoch INTEGER NOT NULL, value INTEGER NOT NULL,
    record INTEGER NOT NULL, PRIMARY KEY (time, mote, channel)
) WITHOUT ROWID;
CREATE INDEX raw_by_record ON raw (record);

-- Aggregate channels: the largest aggregates that share no source. Add up the parts of a time, group and channel.
-- A part is named after its lowest mote. motes: the numbers of those that had a value, joined by commas.
CREATE TABLE cover (
    time INTEGER, group_name TEXT, channel INTEGER, part INTEGER, epoch INTEGER NOT NULL, count INTEGER NOT NULL,
    sum INTEGER NOT NULL, min INTEGER NOT NULL, max INTEGER NOT NULL, motes TEXT NOT NULL, record INTEGER NOT NULL,
    PRIMARY KEY (time, group_name, channel, part)
) WITHOUT ROWID;
CREATE INDEX cover_by_record ON cover (record);

-- Samples taken without a good clock. time_ms and error_ms: worked out from anchors, if there are any.
-- placed: the time of the epoch that it stands in; if NULL it is kept apart, and `reason` says why.
-- cells: a JSON list of stored values, one for each of the source's channels.
-- One that was taken on time but belongs under no epoch has uptime_ms -1, and boot 0 until its log entry arrives.
CREATE TABLE undated (
    mote INTEGER, boot INTEGER, sequence INTEGER, generation INTEGER NOT NULL, uptime_ms INTEGER NOT NULL,
    cells TEXT NOT NULL, time_ms INTEGER, error_ms INTEGER, placed INTEGER, reason TEXT, record INTEGER NOT NULL,
    PRIMARY KEY (mote, boot, sequence)
) WITHOUT ROWID;
CREATE INDEX undated_by_place ON undated (mote, placed) WHERE placed IS NOT NULL;
CREATE TABLE anchors (
    mote INTEGER, boot INTEGER, uptime_ms INTEGER, time_ms INTEGER NOT NULL, error_ms INTEGER NOT NULL,
    PRIMARY KEY (mote, boot, uptime_ms)
) WITHOUT ROWID;

-- What each source's log holds above its `confirmed` mark. Generation 0: these entries need not be asked for.
CREATE TABLE spans (
    mote INTEGER, life INTEGER, first INTEGER, generation INTEGER, count INTEGER NOT NULL, epoch INTEGER NOT NULL,
    PRIMARY KEY (mote, life, first, generation)
) WITHOUT ROWID;
-- Every log entry below `confirmed` is here or is gone for good. `wanted` more are being asked for.
CREATE TABLE ledgers (
    mote INTEGER, life INTEGER, confirmed INTEGER NOT NULL, wanted INTEGER NOT NULL, PRIMARY KEY (mote, life)
) WITHOUT ROWID;

-- The columns are those of protocol.reports.Report.
CREATE TABLE reports (
    mote INTEGER NOT NULL, life INTEGER NOT NULL, boots INTEGER NOT NULL, "index" INTEGER NOT NULL,
    time_s INTEGER NOT NULL, oldest INTEGER NOT NULL, held INTEGER NOT NULL, unconfirmed INTEGER NOT NULL,
    dropped INTEGER NOT NULL, generation INTEGER NOT NULL, newest_generation INTEGER NOT NULL, hop INTEGER NOT NULL,
    battery_mv INTEGER NOT NULL, reset_cause INTEGER NOT NULL, free_blocks INTEGER NOT NULL, tries INTEGER NOT NULL,
    answers INTEGER NOT NULL, record INTEGER PRIMARY KEY
);
CREATE INDEX reports_by_mote ON reports (mote, life, boots, "index");
CREATE TABLE latest_reports (mote INTEGER PRIMARY KEY, record INTEGER NOT NULL);

-- subject: a channel's name, or radio, flash or firmware. An empty reason: all is well again. time may be NULL.
CREATE TABLE notices (
    record INTEGER PRIMARY KEY, mote INTEGER NOT NULL, time INTEGER, is_channel INTEGER NOT NULL,
    subject TEXT NOT NULL, reason TEXT NOT NULL
);
CREATE INDEX notices_by_mote ON notices (mote, record);

-- From surveys: `receiver` heard so many of the probes that `sender` sent.
CREATE TABLE neighbours (
    time INTEGER, receiver INTEGER, sender INTEGER, heard INTEGER NOT NULL, sent INTEGER NOT NULL,
    PRIMARY KEY (time, receiver, sender)
) WITHOUT ROWID;
"""

# Format 2 changes no table of format 1, so a database of format 1 can be read with these beside it, empty.
TABLES_OF_FORMAT_2 = """
-- clock_offset: true time less the motes' time, as the plan had it. is_recovered: it is known from motes only.
-- clock_error: how far off a mote's clock may be by the next visit, in ms.
CREATE TABLE generation_origins (
    generation INTEGER PRIMARY KEY, clock_offset INTEGER NOT NULL, is_recovered INTEGER NOT NULL,
    clock_error INTEGER NOT NULL
);
-- A source's own channels in the order of its samples, unless it has all of generation_channels.
CREATE TABLE source_channels (
    generation INTEGER, mote INTEGER, position INTEGER, channel INTEGER NOT NULL,
    PRIMARY KEY (generation, mote, position)
) WITHOUT ROWID;
-- The channels that are pulse counters, and the running totals that they gave. `raw` has the differences.
CREATE TABLE counters (generation INTEGER, channel INTEGER, PRIMARY KEY (generation, channel)) WITHOUT ROWID;
CREATE TABLE totals (
    mote INTEGER, channel INTEGER, time INTEGER, epoch INTEGER NOT NULL, total INTEGER NOT NULL,
    PRIMARY KEY (mote, channel, time)
) WITHOUT ROWID;
-- The slices that each waiting record needs, and the parts of them that have come back.
CREATE TABLE awaited_slices (
    mote INTEGER, generation INTEGER, record INTEGER, PRIMARY KEY (mote, generation, record)
) WITHOUT ROWID;
CREATE TABLE slice_parts (
    mote INTEGER, generation INTEGER, offset INTEGER, part BLOB NOT NULL, PRIMARY KEY (mote, generation, offset)
) WITHOUT ROWID;

-- The next nine are in the motes' time, in ms. docs/reference/time.md explains them.
-- From `since` on, true time is the motes' time plus `correction`. The stretch before had got as far as
-- `previous_end` when this one began, with `previous_correction`. is_forced: the base station's own time was before
-- `previous_end`, so the motes were given a later one. first_reading: the earliest that had been filed by then.
CREATE TABLE corrections (
    since INTEGER PRIMARY KEY, correction INTEGER NOT NULL, previous_end INTEGER NOT NULL,
    previous_correction INTEGER NOT NULL, is_forced INTEGER NOT NULL, first_reading INTEGER
);
-- The points of curves that add to the correction, each with its doubt. A curve's `cause` is when the drift that it
-- undoes was found; or, if negative, stands for an outage across which only bounds are known.
CREATE TABLE adjustments (
    cause INTEGER, time INTEGER, shift INTEGER NOT NULL, doubt INTEGER NOT NULL, PRIMARY KEY (cause, time)
) WITHOUT ROWID;
-- From `waymote redate`. Each replaces the correction and its adjustments.
CREATE TABLE stated_corrections (since INTEGER PRIMARY KEY, until INTEGER NOT NULL, correction INTEGER NOT NULL);
-- Between two visits to a mote, the base station's clock took the motes' time forward by `slip`, or it ran free of GPS
-- and NTP. `witnesses` motes were met in that time. Of visits at which neither was so, only the first in a row is kept.
CREATE TABLE clock_checks (
    since INTEGER NOT NULL, until INTEGER NOT NULL, slip INTEGER NOT NULL, witnesses INTEGER NOT NULL,
    runs_free INTEGER NOT NULL
);
-- Each board that has run as a mote: when it first had the time, its last report, and the longest gap between two.
-- `report` is the last one's place in their order.
CREATE TABLE lives (
    mote INTEGER, life INTEGER, first INTEGER NOT NULL, last INTEGER NOT NULL, gap INTEGER NOT NULL,
    report INTEGER NOT NULL, PRIMARY KEY (mote, life)
) WITHOUT ROWID;
-- Two different samples of this mote have claimed the epoch that began then.
CREATE TABLE clashes (mote INTEGER, time INTEGER, PRIMARY KEY (mote, time)) WITHOUT ROWID;
-- From `since` on, the base station's clock was `lead` ahead, give or take `error`. is_accepted: it was taken as true.
CREATE TABLE base_clock (
    since INTEGER NOT NULL, lead INTEGER NOT NULL, error INTEGER NOT NULL, is_accepted INTEGER NOT NULL
);
-- The base station's own time when it first kept the time from a mote, for want of a clock to check it against.
CREATE TABLE withheld (since INTEGER NOT NULL);
-- A mote's clock said `until`, and was put forward by `step`. If the base station did that, `since` is when it had
-- last set that clock. If not, `since` is NULL, and the row is the mote's own word.
-- A mote that sends through such a one is taken to have followed it, until it gives its own word or reports that
-- it has restarted: `boots` is its count before the step. It is NULL in other rows, and -1 once a report bore it out.
CREATE TABLE clock_steps (
    mote INTEGER, until INTEGER, step INTEGER NOT NULL, since INTEGER, generation INTEGER NOT NULL, boots INTEGER,
    PRIMARY KEY (mote, until)
) WITHOUT ROWID;

-- Log entries whose true time is known, and the log that each boot wrote to. They bound the boots that had no clock.
CREATE TABLE dated_entries (
    mote INTEGER, life INTEGER, sequence INTEGER, time_ms INTEGER NOT NULL, error_ms INTEGER NOT NULL,
    PRIMARY KEY (mote, life, sequence)
) WITHOUT ROWID;
CREATE TABLE boots (mote INTEGER, boot INTEGER, life INTEGER NOT NULL, PRIMARY KEY (mote, boot)) WITHOUT ROWID;
"""
INDEXES_OF_FORMAT_2 = """
CREATE INDEX undated_apart ON undated (mote, reason) WHERE placed IS NULL;
CREATE INDEX undated_on_time ON undated (mote, time_ms) WHERE uptime_ms < 0;
"""

DERIVED = (
    *("samples", "raw", "cover", "undated", "anchors", "spans", "ledgers", "reports", "latest_reports", "notices"),
    *("neighbours", "awaited_slices", "dated_entries", "boots", "totals"),
)

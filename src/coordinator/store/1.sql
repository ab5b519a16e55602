-- Times are milliseconds since 1970, in UTC.

CREATE TABLE experiments (
    id          INTEGER PRIMARY KEY AUTOINCREMENT,
    request_id  TEXT UNIQUE,
    name        TEXT NOT NULL,
    backend     TEXT NOT NULL,
    state       TEXT NOT NULL,
    reason      TEXT,
    priority    INTEGER NOT NULL,
    medium      TEXT,
    trials      INTEGER NOT NULL,
    trials_done INTEGER NOT NULL DEFAULT 0,
    successes   INTEGER NOT NULL DEFAULT 0,
    aborted     INTEGER NOT NULL DEFAULT 0,
    submitted   INTEGER NOT NULL,
    start_time  INTEGER,
    started     INTEGER,
    finished    INTEGER,
    version     TEXT NOT NULL
) STRICT;

CREATE INDEX unfinished ON experiments (id) WHERE finished IS NULL;

-- Apart from `experiments`, whose rows stay small for lists and for frequent updates.
CREATE TABLE definitions (
    experiment INTEGER PRIMARY KEY REFERENCES experiments,
    -- The experiment with every default filled in.
    json       TEXT NOT NULL,
    note       TEXT NOT NULL
) STRICT;

-- Rows are only ever added, so `sequence` up to some value is a snapshot.
CREATE TABLE trials (
    sequence   INTEGER PRIMARY KEY,
    experiment INTEGER NOT NULL REFERENCES experiments,
    number     INTEGER NOT NULL,
    point      INTEGER NOT NULL,
    -- The trial as the result document has it.
    json       TEXT NOT NULL,
    UNIQUE (experiment, number)
) STRICT;

-- What is kept beside a trial's result, such as its trace, in parts from 0.
CREATE TABLE attachments (
    experiment INTEGER NOT NULL REFERENCES experiments,
    trial      INTEGER NOT NULL,
    name       TEXT NOT NULL,
    part       INTEGER NOT NULL,
    bytes      BLOB NOT NULL,
    PRIMARY KEY (experiment, trial, name, part)
) STRICT;

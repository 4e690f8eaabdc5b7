-- Version 1. A chair's store and a ward's have the same tables.

CREATE TABLE meta (key TEXT PRIMARY KEY, value) WITHOUT ROWID;

CREATE TABLE treatments (
    key INTEGER PRIMARY KEY AUTOINCREMENT,
    ward TEXT NOT NULL,
    chair TEXT NOT NULL,
    id TEXT NOT NULL,
    -- When its last record was stored, in Unix seconds of this machine's clock.
    touched INTEGER NOT NULL,
    -- JSON, from the trend record with the highest number that had one.
    summary TEXT,
    summary_seq INTEGER NOT NULL DEFAULT 0,
    UNIQUE (ward, chair, id)
);

-- One numbered topic of one chair's store.
CREATE TABLE streams (
    key INTEGER PRIMARY KEY,
    ward TEXT NOT NULL,
    chair TEXT NOT NULL,
    name TEXT NOT NULL,
    topic TEXT NOT NULL,
    -- At a chair: the last number given out.
    last INTEGER NOT NULL DEFAULT 0,
    -- At a chair, the broker has acknowledged every number up to this. On a ward, none is missing.
    settled INTEGER NOT NULL DEFAULT 0,
    UNIQUE (ward, chair, name, topic)
);

CREATE TABLE records (
    key INTEGER PRIMARY KEY AUTOINCREMENT,
    stream INTEGER NOT NULL REFERENCES streams,
    seq INTEGER NOT NULL,
    treatment INTEGER REFERENCES treatments ON DELETE CASCADE,
    json TEXT NOT NULL,
    UNIQUE (stream, seq)
);
CREATE INDEX records_of_treatment ON records (treatment, stream, seq);

-- Every second's vitals, at a chair.
CREATE TABLE seconds (
    treatment INTEGER NOT NULL REFERENCES treatments ON DELETE CASCADE,
    second INTEGER NOT NULL,
    json TEXT NOT NULL,
    UNIQUE (treatment, second)
);

-- Every second's input at a chair, and the waveform that a ward received. See monitor/tape.rs.
CREATE TABLE tapes (
    treatment INTEGER NOT NULL REFERENCES treatments ON DELETE CASCADE,
    second INTEGER NOT NULL,
    notes TEXT NOT NULL,
    -- Deflated.
    samples BLOB NOT NULL,
    UNIQUE (treatment, second)
);

CREATE VIEW events AS
    SELECT json ->> 'treatment' AS treatment, json ->> 'time' AS time, json ->> 'event' AS event
    FROM records WHERE json ->> 'event' IS NOT NULL;

CREATE VIEW alerts AS
    SELECT json ->> 'treatment' AS treatment, json ->> 'time' AS time,
        json ->> 'alert' AS alert, json ->> 'state' AS state, json ->> 'message' AS message
    FROM records WHERE json ->> 'alert' IS NOT NULL;

-- From version 1 to 2. Nothing here reads or writes the bulk, which tidy.rs packs afterwards.

DROP VIEW events;
DROP VIEW alerts;

-- What many rows' JSON has in common. See forms.rs.
CREATE TABLE forms (
    key INTEGER PRIMARY KEY,
    treatment INTEGER NOT NULL REFERENCES treatments ON DELETE CASCADE,
    checksum INTEGER NOT NULL,
    -- A JSON array of the texts around the cells.
    pieces TEXT NOT NULL
);
CREATE INDEX forms_of_treatment ON forms (treatment, checksum);

-- With a form, `cells` is a JSON array of what goes between its pieces. Without one it is the whole message.
ALTER TABLE records RENAME TO record_rows;
ALTER TABLE record_rows RENAME COLUMN json TO cells;
ALTER TABLE record_rows ADD COLUMN form INTEGER;
ALTER TABLE seconds RENAME TO second_rows;
ALTER TABLE second_rows RENAME COLUMN json TO cells;
ALTER TABLE second_rows ADD COLUMN form INTEGER;

-- The rows after these are still to be given forms.
INSERT INTO meta SELECT 'unpacked_record_rows', 0 WHERE EXISTS (SELECT 1 FROM record_rows);
INSERT INTO meta SELECT 'unpacked_second_rows', 0 WHERE EXISTS (SELECT 1 FROM second_rows);

-- The tapes that are not on a reel yet, and any that cannot be packed.
ALTER TABLE tapes RENAME TO loose_tapes;
ALTER TABLE loose_tapes ADD COLUMN stays_loose INTEGER;

-- Up to a minute of tapes. See reel.rs.
CREATE TABLE reels (
    treatment INTEGER NOT NULL REFERENCES treatments ON DELETE CASCADE,
    first INTEGER NOT NULL,
    last INTEGER NOT NULL,
    -- A JSON array of each tape's second and the index of its notes.
    seconds TEXT NOT NULL,
    -- A JSON array of texts.
    notes TEXT NOT NULL,
    samples BLOB NOT NULL,
    UNIQUE (treatment, first)
);

-- JSON that is worked out from the records, and unknown until that has been done. See outcome.rs.
ALTER TABLE treatments ADD COLUMN outcome TEXT;
CREATE INDEX treatments_of_patient ON treatments (lower(summary ->> 'pseudonym'));
CREATE INDEX treatments_by_id ON treatments (id);
CREATE INDEX treatments_by_age ON treatments (touched);
CREATE INDEX treatments_without_outcome ON treatments (touched) WHERE outcome IS NULL;

-- Treatments whose records are no longer taken.
CREATE TABLE erased (id TEXT PRIMARY KEY) WITHOUT ROWID;

-- On a ward: the erasures that a chair has yet to confirm.
CREATE TABLE orders (
    id TEXT NOT NULL,
    ward TEXT NOT NULL,
    chair TEXT NOT NULL,
    erasure TEXT NOT NULL,
    PRIMARY KEY (id, ward, chair)
) WITHOUT ROWID;

-- On a ward: the acknowledgements that it took in place of a chair.
CREATE TABLE held (
    time INTEGER NOT NULL,
    treatment TEXT,
    json TEXT NOT NULL
);

CREATE VIEW records AS
    SELECT key, stream, seq, treatment, iif(form IS NULL, cells, (
        SELECT group_concat(piece.value || coalesce(cells -> ('$[' || piece.key || ']'), ''), '')
        FROM forms, json_each(pieces) piece WHERE forms.key = form)) AS json
    FROM record_rows;

CREATE VIEW seconds AS
    SELECT treatment, second, iif(form IS NULL, cells, (
        SELECT group_concat(piece.value || coalesce(cells -> ('$[' || piece.key || ']'), ''), '')
        FROM forms, json_each(pieces) piece WHERE forms.key = form)) AS json, rowid AS rowid
    FROM second_rows;

-- SQL cannot unpack a reel, so its tapes have no samples here.
CREATE VIEW tapes AS
    SELECT treatment, tape.value ->> 0 AS second, notes ->> (tape.value ->> 1) AS notes, NULL AS samples
    FROM reels, json_each(reels.seconds) tape
    UNION ALL SELECT treatment, second, notes, samples FROM loose_tapes;

CREATE VIEW events AS
    SELECT cells ->> 'treatment' AS treatment, cells ->> 'time' AS time, cells ->> 'event' AS event
    FROM record_rows WHERE form IS NULL AND cells ->> 'event' IS NOT NULL;

CREATE VIEW alerts AS
    SELECT cells ->> 'treatment' AS treatment, cells ->> 'time' AS time,
        cells ->> 'alert' AS alert, cells ->> 'state' AS state, cells ->> 'message' AS message
    FROM record_rows WHERE form IS NULL AND cells ->> 'alert' IS NOT NULL;

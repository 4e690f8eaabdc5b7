-- From version 2 to 3: what the history holds ages by its own count of seconds. See clock.rs.

UPDATE format SET version = 3;

-- The count starts from the newest record's time, or from the time of day if that is earlier, so nothing is older than both
-- agree that it is. A time before 2026 comes from a clock that was never set.
CREATE TABLE clock (seen_s bigint NOT NULL);
INSERT INTO clock SELECT extract(epoch FROM greatest('2026-01-01Z', least(now(), max(touched)))) FROM treatments;

-- The count when the row was last written. A row of version 2 has none, and its time stands in.
ALTER TABLE treatments ADD COLUMN seen_s bigint;
ALTER TABLE held ADD COLUMN seen_s bigint;

-- A row whose time cannot be right starts to age now.
UPDATE treatments SET seen_s = clock.seen_s FROM clock WHERE touched NOT BETWEEN '2026-01-01Z' AND to_timestamp(clock.seen_s);
UPDATE held SET seen_s = clock.seen_s FROM clock WHERE time NOT BETWEEN '2026-01-01Z' AND to_timestamp(clock.seen_s);

-- The messages' new fields.
ALTER TABLE trend ADD COLUMN pulse_pause_s real, ADD COLUMN pulse_pauses integer;
ALTER TABLE alerts ADD COLUMN not_watched boolean, ADD COLUMN raising integer;

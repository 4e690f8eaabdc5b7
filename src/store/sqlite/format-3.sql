-- From version 2 to 3: what a store holds ages by the store's own count of seconds. See clock.rs.

-- The count starts from the newest record's time, or from the time of day if that is earlier, so nothing is older than both
-- agree that it is. A time before 2026 comes from a clock that was never set.
INSERT INTO meta SELECT 'seen_s', max(1767225600, min(unixepoch(), coalesce(max(touched), unixepoch()))) FROM treatments;

-- The count when the row was last written. A row of an earlier version has none, and its time stands in.
ALTER TABLE treatments ADD COLUMN seen_s INTEGER;
ALTER TABLE held ADD COLUMN seen_s INTEGER;
CREATE INDEX treatments_by_seen_age ON treatments (coalesce(seen_s, touched));
DROP INDEX treatments_by_age;

-- A row whose time cannot be right starts to age now.
UPDATE treatments SET seen_s = value FROM meta WHERE meta.key = 'seen_s' AND touched NOT BETWEEN 1767225600 AND value;
UPDATE held SET seen_s = value FROM meta WHERE meta.key = 'seen_s' AND time NOT BETWEEN 1767225600 AND value;

-- Lets a reader take a file of version 1 for one of version 2, and changes nothing in it.
CREATE TEMP VIEW treatments AS SELECT *, NULL AS outcome FROM main.treatments;
CREATE TEMP VIEW record_rows AS SELECT key, stream, seq, treatment, json AS cells, NULL AS form FROM records;
CREATE TEMP VIEW second_rows AS SELECT treatment, second, json AS cells, NULL AS form FROM seconds;
CREATE TEMP VIEW loose_tapes AS SELECT * FROM tapes;
CREATE TEMP TABLE forms (key, pieces);
CREATE TEMP TABLE reels (treatment, first, seconds, notes, samples);
CREATE TEMP TABLE erased (id);
CREATE TEMP TABLE orders (id, ward, chair, erasure);
CREATE TEMP TABLE held (time, json);

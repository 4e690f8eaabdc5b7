-- A ward's history in PostgreSQL. It begins at version 2, like the file whose records it holds.

CREATE SCHEMA IF NOT EXISTS chairside;

CREATE TABLE format (version integer NOT NULL);
INSERT INTO format VALUES (2);

CREATE TABLE treatments (
    key bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    ward text NOT NULL,
    chair text NOT NULL,
    id text NOT NULL,
    -- These three repeat the summary.
    pseudonym text,
    started timestamptz,
    ended timestamptz,
    -- When its last record was stored.
    touched timestamptz NOT NULL DEFAULT now(),
    -- From the trend record with the highest number that had one.
    summary json,
    summary_seq bigint NOT NULL DEFAULT 0,
    -- Worked out from the records, and unknown until that has been done.
    outcome json,
    UNIQUE (id, ward, chair)
);
CREATE INDEX ON treatments (pseudonym);
CREATE INDEX ON treatments (ward, chair, started);
CREATE INDEX ON treatments (key) WHERE outcome IS NULL;

-- One numbered topic of one chair's store.
CREATE TABLE streams (
    key integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    ward text NOT NULL,
    chair text NOT NULL,
    name text NOT NULL,
    topic text NOT NULL,
    -- No number up to this is missing.
    settled bigint NOT NULL DEFAULT 0,
    UNIQUE (ward, chair, name, topic)
);

-- In this table and the next, a column has the name of its field in the message. `rest` holds any field that its
-- column could not give back as it came.
CREATE TABLE trend (
    seq bigint NOT NULL,
    treatment bigint REFERENCES treatments ON DELETE CASCADE,
    time timestamptz,
    elapsed_s double precision,
    stream integer NOT NULL,
    schema integer,
    treatment_s integer,
    pulse_rate_bpm real,
    systolic_mmhg real,
    diastolic_mmhg real,
    mean_mmhg real,
    central_systolic_mmhg real,
    central_pulse_pressure_mmhg real,
    stroke_volume_ml real,
    stroke_volume_low_ml real,
    stroke_volume_high_ml real,
    stroke_volume_model_ml real,
    stroke_volume_bcg_ml real,
    cardiac_output_l_min real,
    cardiac_index_l_min_m2 real,
    resistance_dyn_s_cm5 real,
    pulse_pressure_variation_pct real,
    lvet_ms real,
    pwv_m_s real,
    pwv_low_m_s real,
    pwv_high_m_s real,
    pwv_source text,
    emax_mmhg_ml real,
    fit_error_pct real,
    pressure_quality text,
    bcg_quality text,
    model_quality text,
    irregular boolean,
    stroke_volume_change_pct real,
    systolic_change_mmhg real,
    bcg_ij_ms real,
    bcg_ik_ms real,
    bcg_transit_ms real,
    bcg_kinetic_energy_uj_s real,
    bcg_sv1_ml real,
    bcg_sv2_ml real,
    bcg_sv3_ml real,
    bcg_sv4_ml real,
    bcg_pwv_m_s real,
    breathing_rate_per_min real,
    stroke_volume_variation_pct real,
    variation_quality text,
    calibration_age_s integer,
    cuff_systolic_mmhg real,
    cuff_diastolic_mmhg real,
    cuff_age_s integer,
    pause_left_s integer,
    stroke_volume_change_low_pct real,
    stroke_volume_change_high_pct real,
    stroke_volume_change_source text,
    fluid_removed_ml real,
    ultrafiltration_ml_kg_h real,
    time_left_s integer,
    event json,
    summary json,
    entry integer,
    by text,
    rest json,
    PRIMARY KEY (stream, seq)
);
CREATE INDEX ON trend (treatment);
CREATE INDEX ON trend USING brin (time);

CREATE TABLE alerts (
    seq bigint NOT NULL,
    treatment bigint REFERENCES treatments ON DELETE CASCADE,
    time timestamptz,
    elapsed_s double precision,
    stream integer NOT NULL,
    schema integer,
    treatment_s integer,
    alert text,
    state text,
    priority text,
    technical boolean,
    message text,
    driver text,
    over boolean,
    escalated boolean,
    by text,
    rest json,
    PRIMARY KEY (stream, seq)
);
CREATE INDEX ON alerts (treatment);
CREATE INDEX ON alerts (time);

-- Treatments whose records are no longer taken.
CREATE TABLE erased (id text PRIMARY KEY);

-- The erasures that a chair has yet to confirm.
CREATE TABLE orders (
    id text NOT NULL,
    ward text NOT NULL,
    chair text NOT NULL,
    erasure json NOT NULL,
    PRIMARY KEY (id, ward, chair)
);

-- The acknowledgements that a ward server took in place of a chair.
CREATE TABLE held (
    time timestamptz NOT NULL,
    ward text,
    treatment text,
    record jsonb NOT NULL
);
CREATE INDEX ON held (time);

-- What is searched for gets a column. Each repeats a part of `spec` or `progress`, and is written with it.
-- `schema.rs` fills them for the rows that are there already.

ALTER TABLE subscription ADD COLUMN paused BIGINT NOT NULL DEFAULT 0;
-- It hides paths from some of the accounts that it is shared with.
ALTER TABLE subscription ADD COLUMN has_security BIGINT NOT NULL DEFAULT 0;
-- Its last poll failed.
ALTER TABLE subscription ADD COLUMN failing BIGINT NOT NULL DEFAULT 0;

-- Its rows are from the change report, and not a filter's answer.
ALTER TABLE notice ADD COLUMN is_report BIGINT NOT NULL DEFAULT 0;
UPDATE notice SET is_report = 1 WHERE since IS NOT NULL;

-- The last reply that said anything new, under zstd, unless that is the newest row of `page`. After
-- an edit or an upgrade it is read again, so that the new reading is not taken for a change.
CREATE TABLE reply (
    history INTEGER PRIMARY KEY,
    data BLOB NOT NULL
);

-- Differences that were not recorded. Each reason has a ring of its own, so that a clock that is
-- muted at every poll pushes out nothing else.
CREATE TABLE muted (
    history BIGINT NOT NULL,
    reason TEXT NOT NULL,
    slot BIGINT NOT NULL,
    time BIGINT NOT NULL,
    texts BLOB NOT NULL,                 -- a JSON array under zstd
    PRIMARY KEY (history, reason, slot)
);

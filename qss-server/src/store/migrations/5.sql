-- The parts of `state` that every poll moves on, so that a poll that finds nothing leaves the rest
-- alone. Where they are null, `state` has them or the history has never been polled.
ALTER TABLE history ADD COLUMN polled BIGINT;
ALTER TABLE history ADD COLUMN fetched_whole BIGINT;

-- The servers that share out the polls. Each says every few seconds that it is still there.
CREATE TABLE node (
    id INTEGER PRIMARY KEY,
    seen BIGINT NOT NULL
);

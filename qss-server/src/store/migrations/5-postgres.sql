-- Run after 5.sql, on PostgreSQL alone.

-- Numbers the notices, in place of `installation.last_notice`.
CREATE SEQUENCE notice_id MINVALUE 0;
SELECT setval('notice_id', greatest(
    0, (SELECT last_notice FROM installation), (SELECT max(id) FROM notice)));

-- If an updated row fits on its old page, the log gets only the bytes from its first change to its
-- last. So each page of these keeps room for two or three rows.
ALTER TABLE subscription SET (fillfactor = 70);
ALTER TABLE history SET (fillfactor = 70);

-- This moves `version` behind `state`, next to the other columns that every poll changes. Its value
-- matters only to a poll in flight, and there is none during an upgrade.
ALTER TABLE history DROP COLUMN version;
ALTER TABLE history ADD COLUMN version BIGINT NOT NULL DEFAULT 0;

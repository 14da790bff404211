-- Written for SQLite. `schema.rs` adapts the few words that PostgreSQL spells otherwise.
-- Times are milliseconds since the Unix epoch.

CREATE TABLE installation (
    name TEXT NOT NULL,                  -- random; makes message ids unique
    last_notice BIGINT NOT NULL          -- locked to the end of a commit, so notice ids appear in order
);

CREATE TABLE account (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL UNIQUE,
    password TEXT,                       -- argon2
    admin BIGINT NOT NULL
);

CREATE TABLE token (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    hash TEXT NOT NULL UNIQUE,           -- SHA-256
    account BIGINT NOT NULL,
    kind TEXT NOT NULL,                  -- api, session or link
    name TEXT NOT NULL,
    created BIGINT NOT NULL,
    expires BIGINT NOT NULL
);

CREATE TABLE mail_address (
    account BIGINT NOT NULL,
    address TEXT NOT NULL,
    code TEXT NOT NULL UNIQUE,           -- SHA-256 of the code in the mail that asked
    asked BIGINT NOT NULL,
    confirmed BIGINT NOT NULL,
    PRIMARY KEY (account, address)
);

CREATE TABLE saved_destination (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    account BIGINT NOT NULL,
    url TEXT NOT NULL,
    UNIQUE (account, url)
);

CREATE TABLE subscription (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    owner BIGINT NOT NULL,               -- 0 for the config file
    name TEXT NOT NULL,
    spec TEXT NOT NULL,                  -- its keys, as JSON
    revision BIGINT NOT NULL,
    search TEXT NOT NULL,
    secret TEXT NOT NULL,
    source_key BIGINT NOT NULL,
    history BIGINT NOT NULL,
    retired BIGINT NOT NULL,             -- gone from the config file
    next_due BIGINT,
    lease BIGINT NOT NULL,               -- the node that is polling it
    lease_until BIGINT NOT NULL,
    progress TEXT NOT NULL,              -- polling times and health, as JSON
    UNIQUE (owner, name)
);
CREATE INDEX subscription_due ON subscription (next_due) WHERE next_due IS NOT NULL;
CREATE INDEX subscription_history ON subscription (history);

CREATE TABLE share (
    account TEXT NOT NULL,
    subscription BIGINT NOT NULL,
    PRIMARY KEY (account, subscription)
) WITHOUT ROWID;

CREATE TABLE seen (
    subscription BIGINT NOT NULL,
    account BIGINT NOT NULL,
    time BIGINT NOT NULL,
    PRIMARY KEY (subscription, account)
) WITHOUT ROWID;

-- A ring: the newest poll takes the slot of the oldest.
CREATE TABLE poll (
    subscription BIGINT NOT NULL,
    slot BIGINT NOT NULL,
    time BIGINT NOT NULL,
    status TEXT NOT NULL,
    told BIGINT NOT NULL,
    error TEXT,
    PRIMARY KEY (subscription, slot)
) WITHOUT ROWID;

CREATE TABLE history (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    share_key BIGINT,                    -- equal for subscriptions that may share it
    version BIGINT NOT NULL,             -- a poll commits only onto the version that it read
    state TEXT NOT NULL                  -- validators, hashes and the wrapper's memory, as JSON
);
CREATE INDEX history_share ON history (share_key);

CREATE TABLE head (
    history INTEGER PRIMARY KEY,
    data BLOB NOT NULL                   -- the current snapshot, under zstd
);

-- The pages behind the latest change, under zstd.
CREATE TABLE page (
    history BIGINT NOT NULL,
    slot BIGINT NOT NULL,
    time BIGINT NOT NULL,
    url TEXT NOT NULL,
    html BLOB NOT NULL,
    PRIMARY KEY (history, slot)
);

CREATE TABLE annotation (
    history BIGINT NOT NULL,
    time BIGINT NOT NULL,
    seq BIGINT NOT NULL,
    kind TEXT NOT NULL,                  -- cre, upd, add or rem; a whole subtree is one row
    object BIGINT NOT NULL,
    label TEXT,                          -- this and the next two are for people, and may be cut short
    old TEXT,
    new TEXT,
    data BLOB NOT NULL,
    PRIMARY KEY (history, time, seq)
) WITHOUT ROWID;

-- Finds the `rem` rows of records that may come back.
CREATE TABLE departed (
    history BIGINT NOT NULL,
    clue BIGINT NOT NULL,
    time BIGINT NOT NULL,
    seq BIGINT NOT NULL,
    object BIGINT NOT NULL,
    PRIMARY KEY (history, clue)
) WITHOUT ROWID;

CREATE TABLE notice (
    id INTEGER PRIMARY KEY,
    subscription BIGINT NOT NULL,
    time BIGINT NOT NULL,
    kind TEXT NOT NULL,
    since BIGINT,                        -- set if its rows are the change report from then to `time`
    note TEXT,
    rows BLOB                            -- JSON under zstd; null once the history alone can give them
);
CREATE INDEX notice_subscription ON notice (subscription, id);

CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    notice BIGINT NOT NULL,
    subscription BIGINT NOT NULL,
    target BIGINT NOT NULL,              -- which of its destinations
    destination TEXT NOT NULL,           -- for people, without secrets
    queue BIGINT NOT NULL,
    due BIGINT NOT NULL,
    state TEXT NOT NULL,                 -- pending, sent, failed or cancelled
    attempts BIGINT NOT NULL,
    error TEXT
);
CREATE INDEX outbox_pending ON outbox (queue, id) WHERE state = 'pending';
CREATE INDEX outbox_notice ON outbox (subscription, notice);

-- One for each destination with pending messages. Whoever holds its lease sends them, in order.
CREATE TABLE queue (
    id INTEGER PRIMARY KEY,
    next_try BIGINT NOT NULL,
    failing BIGINT NOT NULL,
    lease BIGINT NOT NULL,
    lease_until BIGINT NOT NULL
);
CREATE INDEX queue_due ON queue (next_try);

CREATE TABLE unsubscribed (
    subscription BIGINT NOT NULL,
    target BIGINT NOT NULL,
    PRIMARY KEY (subscription, target)
) WITHOUT ROWID;

CREATE TABLE host_turn (
    host TEXT PRIMARY KEY,
    next_turn BIGINT NOT NULL
);

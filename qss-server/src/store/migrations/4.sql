-- What is set in the web pages: an account's defaults and, for account 0, the mail server.
CREATE TABLE setting (
    account BIGINT NOT NULL,
    name TEXT NOT NULL,
    value TEXT NOT NULL,                 -- JSON
    PRIMARY KEY (account, name)
);

-- +goose Up
CREATE TABLE deliveries (
    event_id         TEXT COLLATE "C" NOT NULL,
    session_id       TEXT COLLATE "C" NOT NULL,
    channel          TEXT NOT NULL,
    state            TEXT NOT NULL,
    at               BIGINT NOT NULL,
    error            TEXT NOT NULL,
    PRIMARY KEY (event_id, session_id)
);
CREATE INDEX deliveries_failed ON deliveries (event_id, session_id) WHERE state = 'failed';

-- Which sessions hold a socket on which node.
CREATE TABLE presence (
    session_id       TEXT COLLATE "C" NOT NULL,
    member_id        TEXT NOT NULL REFERENCES members (id) ON DELETE CASCADE,
    PRIMARY KEY (session_id, member_id)
);

-- Times are milliseconds since the Unix epoch, and 0 is "none". Absent text is ''.

-- +goose Up
CREATE TABLE users (
    id               TEXT PRIMARY KEY,
    email            TEXT NOT NULL,
    external_id      TEXT NOT NULL,
    name             TEXT NOT NULL,
    search_text      TEXT NOT NULL,
    password_hash    TEXT NOT NULL,
    status           TEXT NOT NULL,
    status_reason    TEXT NOT NULL,
    status_until     BIGINT NOT NULL,
    token_version    BIGINT NOT NULL,
    roles            TEXT NOT NULL,
    permissions      TEXT NOT NULL,
    is_operator      BOOLEAN NOT NULL,
    subscription     TEXT NOT NULL,
    warn_about       BIGINT NOT NULL,
    lapses_at        BIGINT NOT NULL,
    created_at       BIGINT NOT NULL,
    last_login_at    BIGINT NOT NULL,
    failed_logins    BIGINT NOT NULL,
    last_failure_at  BIGINT NOT NULL
);
CREATE UNIQUE INDEX users_email ON users (email) WHERE email <> '';
CREATE UNIQUE INDEX users_external_id ON users (external_id) WHERE external_id <> '';
CREATE INDEX users_inactive ON users (status, id) WHERE status <> 'active';
CREATE INDEX users_operators ON users (id) WHERE is_operator;
CREATE INDEX users_status_until ON users (status_until) WHERE status_until > 0;
CREATE INDEX users_warn_about ON users (warn_about) WHERE warn_about > 0;
CREATE INDEX users_lapses_at ON users (lapses_at) WHERE lapses_at > 0;

-- No foreign key to users: a session outlives a deleted account, as ids alone.
CREATE TABLE sessions (
    id               TEXT PRIMARY KEY,
    user_id          TEXT NOT NULL,
    console          BOOLEAN NOT NULL,
    cookie           BOOLEAN NOT NULL,
    remember         BOOLEAN NOT NULL,
    exempt           BOOLEAN NOT NULL,
    install_id       TEXT NOT NULL,
    platform         TEXT NOT NULL,
    app_version      TEXT NOT NULL,
    device_name      TEXT NOT NULL,
    address          TEXT NOT NULL,
    user_agent       TEXT NOT NULL,
    refresh_hash     TEXT NOT NULL,
    generation       BIGINT NOT NULL,
    rotated_at       BIGINT NOT NULL,
    attempts         TEXT NOT NULL,
    access_expires   BIGINT NOT NULL,
    token_version    BIGINT NOT NULL,
    created_at       BIGINT NOT NULL,
    last_used_at     BIGINT NOT NULL,
    idle_millis      BIGINT NOT NULL,
    absolute_end     BIGINT NOT NULL,
    grace_end        BIGINT NOT NULL,
    ends_at          BIGINT NOT NULL,
    ended_at         BIGINT NOT NULL,
    end_cause        TEXT NOT NULL,
    end_reason       TEXT NOT NULL,
    end_event        TEXT NOT NULL,
    push_provider    TEXT NOT NULL,
    push_token       TEXT NOT NULL,
    push_set_at      BIGINT NOT NULL
);
CREATE INDEX sessions_user ON sessions (user_id, ended_at);
CREATE INDEX sessions_ends_at ON sessions (ends_at) WHERE ended_at = 0;
CREATE INDEX sessions_access_expires ON sessions (access_expires);
CREATE INDEX sessions_ended ON sessions (absolute_end) WHERE ended_at > 0;
CREATE INDEX sessions_end_event ON sessions (end_event) WHERE end_event <> '';
CREATE UNIQUE INDEX sessions_push_token ON sessions (push_token) WHERE push_token <> '';

-- One row. Its lock, taken last and held to the commit, orders the log.
CREATE TABLE log_head (
    seq              BIGINT NOT NULL,
    mark             BIGINT NOT NULL,
    prev             BIGINT NOT NULL
);
INSERT INTO log_head VALUES (0, 0, 0);

CREATE TABLE log (
    seq              BIGINT PRIMARY KEY,
    mark             BIGINT NOT NULL,
    prev             BIGINT NOT NULL,
    id               TEXT NOT NULL,
    kind             TEXT NOT NULL,
    at               BIGINT NOT NULL,
    keep_until       BIGINT NOT NULL,
    effects          TEXT NOT NULL
);
CREATE INDEX log_keep_until ON log (keep_until);

CREATE TABLE members (
    id               TEXT PRIMARY KEY,
    name             TEXT NOT NULL,
    joined_at        BIGINT NOT NULL,
    seen_at          BIGINT NOT NULL,
    seq              BIGINT NOT NULL,
    acked            BIGINT NOT NULL,
    sockets          BIGINT NOT NULL,
    followers        BIGINT NOT NULL
);

CREATE TABLE audit (
    id               TEXT PRIMARY KEY,
    at               BIGINT NOT NULL,
    kind             TEXT NOT NULL,
    actor            TEXT NOT NULL,
    user_id          TEXT NOT NULL,
    user_count       BIGINT NOT NULL,
    session_id       TEXT NOT NULL,
    sessions_ended   BIGINT NOT NULL,
    cause            TEXT NOT NULL,
    reason           TEXT NOT NULL,
    address          TEXT NOT NULL,
    detail           TEXT NOT NULL
);
CREATE INDEX audit_kind ON audit (kind, id);
CREATE INDEX audit_actor ON audit (actor, id);
CREATE INDEX audit_logouts ON audit (at, sessions_ended) WHERE sessions_ended > 0;

CREATE TABLE audit_users (
    user_id          TEXT NOT NULL,
    entry_id         TEXT NOT NULL,
    PRIMARY KEY (user_id, entry_id)
);
CREATE INDEX audit_users_entry ON audit_users (entry_id);

CREATE TABLE signing_keys (
    id               TEXT PRIMARY KEY,
    public_key       TEXT NOT NULL,
    sealed_key       TEXT NOT NULL,
    created_at       BIGINT NOT NULL,
    activates_at     BIGINT NOT NULL,
    retires_at       BIGINT NOT NULL
);

CREATE TABLE api_keys (
    id               TEXT PRIMARY KEY,
    name             TEXT NOT NULL,
    hash             TEXT NOT NULL UNIQUE,
    scopes           TEXT NOT NULL,
    created_at       BIGINT NOT NULL
);

-- Single-use secrets, stored hashed: reset links, set-up links, OAuth codes.
CREATE TABLE tickets (
    hash             TEXT PRIMARY KEY,
    purpose          TEXT NOT NULL,
    user_id          TEXT NOT NULL,
    data             TEXT NOT NULL,
    expires_at       BIGINT NOT NULL
);
CREATE INDEX tickets_user ON tickets (user_id);

CREATE TABLE identities (
    provider         TEXT NOT NULL,
    subject          TEXT NOT NULL,
    user_id          TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    PRIMARY KEY (provider, subject)
);
CREATE INDEX identities_user ON identities (user_id);

-- Durable work. A job that has failed for good keeps its row, with run_at 0.
CREATE TABLE jobs (
    id               TEXT PRIMARY KEY,
    queue            TEXT NOT NULL,
    user_id          TEXT NOT NULL,
    payload          TEXT NOT NULL,
    created_at       BIGINT NOT NULL,
    run_at           BIGINT NOT NULL,
    attempts         BIGINT NOT NULL,
    last_error       TEXT NOT NULL
);
CREATE INDEX jobs_due ON jobs (queue, run_at);
CREATE INDEX jobs_user ON jobs (user_id) WHERE user_id <> '';

-- How far each once-per-cluster task has come: a place in the log, or a time.
CREATE TABLE cursors (
    name             TEXT PRIMARY KEY,
    place            BIGINT NOT NULL
);

-- +goose Up
CREATE TABLE stripe_events (
    id               TEXT COLLATE "C" PRIMARY KEY,
    at               BIGINT NOT NULL
);

-- All that is known of one customer's subscriptions, as JSON. It holds ids alone.
CREATE TABLE stripe_customers (
    id               TEXT COLLATE "C" PRIMARY KEY,
    version          BIGINT NOT NULL,
    ledger           TEXT NOT NULL
);

CREATE TABLE stripe_owners (
    user_id          TEXT COLLATE "C" NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    subscription_id  TEXT COLLATE "C" NOT NULL,
    customer_id      TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (user_id, subscription_id)
);
CREATE INDEX stripe_owners_customer ON stripe_owners (customer_id);

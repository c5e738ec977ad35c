-- +goose Up
CREATE INDEX tickets_expires_at ON tickets (expires_at);
CREATE INDEX jobs_created_at ON jobs (created_at);
CREATE INDEX stripe_events_at ON stripe_events (at);
CREATE INDEX audit_at ON audit (at);

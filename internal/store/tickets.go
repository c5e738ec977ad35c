package store

import "github.com/sessionhub/sessionhub/internal/instant"

// Ticket is a single-use secret, such as the token in a reset link.
type Ticket struct {
	Hash      string
	Purpose   string
	UserID    string
	Data      string
	ExpiresAt instant.Time
}

var ticketTable = newTable("tickets", func(t *Ticket) []column {
	return []column{{"hash", &t.Hash}, {"purpose", &t.Purpose}, {"user_id", &t.UserID}, {"data", &t.Data}, {"expires_at", &t.ExpiresAt}}
})

const usableTicket = "WHERE hash = $1 AND purpose = $2 AND expires_at > $3"

// InsertTicket queues a new ticket.
func (tx *Tx) InsertTicket(t *Ticket) { tx.later(ticketTable.insert, ticketTable.values(t)...) }

// Ticket finds a ticket that is still good, and leaves it unspent.
func (r Reader) Ticket(hash, purpose string, now instant.Time) (*Ticket, error) {
	return ticketTable.one(r, usableTicket, hash, purpose, now)
}

// SpendTicket removes and returns a ticket that is still good.
func (tx *Tx) SpendTicket(hash, purpose string, now instant.Time) (*Ticket, error) {
	var spent []*Ticket
	err := tx.run(statement{
		"DELETE FROM tickets " + usableTicket + " RETURNING " + ticketTable.columns,
		[]any{hash, purpose, now}, ticketTable.collect(&spent),
	})
	return first(spent, err)
}

// VoidTickets queues the removal of all of a user's tickets.
func (tx *Tx) VoidTickets(userID string) { tx.later("DELETE FROM tickets WHERE user_id = $1", userID) }

package web

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/gin-gonic/gin"
	"github.com/google/uuid"

	"github.com/sessionhub/sessionhub/internal/refusal"
)

const (
	defaultPageSize = 100
	maxPageSize     = 1000
)

// List is one page of a list.
type List[T any] struct {
	Items      []T     `json:"items"`
	NextCursor *string `json:"next_cursor"`
}

// Page answers with one page of things that are ordered by id. Fetch gets the
// id that the last page ended with, or "", and how many to return.
func Page[T any](c *gin.Context, id func(T) string, fetch func(cursor string, limit int) ([]T, error)) error {
	list, err := ReadPage(c, id, fetch)
	return Answer(c, http.StatusOK, list, err)
}

// ReadPage is Page without the answer.
func ReadPage[T any](c *gin.Context, id func(T) string, fetch func(cursor string, limit int) ([]T, error)) (List[T], error) {
	limit, cursor := defaultPageSize, c.Query("cursor")
	if text := c.Query("limit"); text != "" {
		var err error
		if limit, err = strconv.Atoi(text); err != nil || limit < 1 || limit > maxPageSize {
			return List[T]{}, refusal.Invalid("limit", "must be from 1 to %d", maxPageSize)
		}
	}
	if first, second, pair := strings.Cut(cursor, "."); cursor != "" && (uuid.Validate(first) != nil || pair && uuid.Validate(second) != nil) {
		return List[T]{}, refusal.Invalid("cursor", "must be the next_cursor of an earlier page")
	}
	items, err := fetch(cursor, limit+1)
	list := List[T]{Items: append([]T{}, items[:min(len(items), limit)]...)}
	if len(items) > limit {
		next := id(items[limit-1])
		list.NextCursor = &next
	}
	return list, err
}

// Answer sends a result unless there is an error. A nil body sends the status alone.
func Answer(c *gin.Context, status int, body any, err error) error {
	switch {
	case err != nil:
	case body == nil:
		c.Status(status)
	default:
		c.JSON(status, body)
	}
	return err
}

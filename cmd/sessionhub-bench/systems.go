package main

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"strconv"

	"github.com/sessionhub/sessionhub/internal/throwaway"
)

// system is something that holds sockets, and can be told to end users'.
type system struct {
	name  string
	start func() server
	end   func(on server, userIDs []string)
}

const centrifugo = "Centrifugo"

func (r *rig) sessionhub() system {
	return system{"sessionhub", r.node, func(on server, ids []string) {
		if len(ids) == 1 {
			r.call(on, "POST", "/api/v1/admin/users/"+ids[0]+"/ban", object{"reason": "spam"}, nil)
		} else {
			r.call(on, "POST", "/api/v1/admin/bulk", object{"action": "ban", "reason": "spam", "user_ids": ids}, nil)
		}
	}}
}

func (r *rig) systems() []system {
	systems := []system{r.sessionhub(), {"floor", func() server { return r.baseline() }, func(on server, ids []string) { r.call(on, "POST", "/ban", ids, nil) }}}
	if r.Centrifugo == "" {
		return systems
	}
	return append(systems, system{centrifugo, r.centrifugo, func(on server, ids []string) {
		if len(ids) == 1 {
			r.call(on, "POST", "/api/disconnect", object{"user": ids[0]}, nil)
			return
		}
		commands := make([]object, len(ids))
		for i, id := range ids {
			commands[i] = object{"disconnect": object{"user": id}}
		}
		// Not in parallel, in which Centrifugo drops control messages.
		r.call(on, "POST", "/api/batch", object{"commands": commands}, nil)
	}})
}

func (r *rig) publicKey() string {
	_, key := r.signingKey()
	return string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: must(x509.MarshalPKIXPublicKey(&key.PublicKey))}))
}

func (r *rig) baseline(more ...string) server {
	address := throwaway.FreeAddress()
	args := append([]string{"baseline", "--listen=" + address, "--database=" + r.database, "--redis=" + r.redis.Address, "--public-key=" + r.publicKey()}, more...)
	return r.await(r.spawn(must(os.Executable()), args...), address, "/unchecked")
}

func (r *rig) centrifugo() server {
	address := throwaway.FreeAddress()
	host, port, _ := net.SplitHostPort(address)
	path := filepath.Join(r.dir, "centrifugo-"+port+".json")
	check(os.WriteFile(path, must(json.Marshal(object{
		"http_server": object{"address": host, "port": must(strconv.Atoi(port))},
		"client":      object{"token": object{"ecdsa_public_key": r.publicKey()}},
		"engine":      object{"type": "redis", "redis": object{"address": r.redis.Address}},
		"http_api":    object{"key": r.secret},
		"health":      object{"enabled": true},
		"usage_stats": object{"disabled": true},
		"log":         object{"level": "warn"},
	})), 0o600))
	return r.await(r.spawn(r.Centrifugo, "--config="+path), address, "/health")
}

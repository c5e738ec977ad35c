package cli

import (
	"context"
	"crypto/tls"
	"errors"
	"path/filepath"
	"time"

	"github.com/sessionhub/sessionhub/auth"
	"github.com/sessionhub/sessionhub/cmd/internal/node"
	"github.com/sessionhub/sessionhub/cmd/internal/settings"
	"github.com/sessionhub/sessionhub/internal/instant"
	"github.com/sessionhub/sessionhub/internal/metrics"
	"github.com/sessionhub/sessionhub/internal/secret"
)

type doctorCommand struct{ settings.Settings }

type finding struct {
	name string
	// off says what happens without it, if it is not set up.
	off   string
	check func(context.Context) error
	mend  string
}

func unless(set bool, consequence string) string {
	if set {
		return ""
	}
	return consequence
}

func (cmd *doctorCommand) Run(ctx context.Context, c *terminal) error {
	s := &cmd.Settings
	if err := c.checked(s); err != nil {
		return err
	}
	providers, err := node.OpenProviders(ctx, s, instant.Now, metrics.New())
	if err != nil {
		return err
	}
	defer providers.Close()
	for _, f := range []finding{
		{"database", "", cmd.checkDatabase, "check DATABASE_URL or DATA_DIR, and SECRET"},
		{"redis", unless(s.RedisURL != "", "other nodes, if any, hear of a change within 250 ms"), cmd.checkRedis, "check REDIS_URL, and that its user may publish"},
		{"tls", unless(s.TLSCert != "", "the node serves plain HTTP"), cmd.checkTLS, "check that TLS_CERT and TLS_KEY name a pair of PEM files"},
		{"mail", unless(s.SMTPURL != "", "mail is written to "+filepath.Join(s.DataDir, "mail")), providers.Mail.Check, "check the host, port and password in SMTP_URL"},
		{"fcm", unless(providers.FCM != nil, "no pushes through Firebase"), providers.FCM.Check, "make a new key for the service account in FCM_CREDENTIALS"},
		{"apns", unless(providers.APNs != nil, "no pushes straight to Apple"), nil, ""},
	} {
		checking, cancel := context.WithTimeout(ctx, 15*time.Second)
		switch {
		case f.off != "":
			c.printf("off   %-9s %s", f.name, f.off)
		case f.check == nil:
			c.printf("ok    %-9s the key can be read; only a test push shows whether it is accepted", f.name)
		default:
			if failure := f.check(checking); failure != nil {
				c.printf("FAIL  %-9s %s; %s", f.name, cell(failure.Error()), f.mend)
				err = errors.New("some checks failed")
			} else {
				c.printf("ok    %s", f.name)
			}
		}
		cancel()
	}
	return err
}

func (cmd *doctorCommand) checkDatabase(ctx context.Context) error {
	opened, err := node.OpenStore(ctx, &cmd.Settings)
	if err != nil {
		return err
	}
	defer opened.Close()
	given := cmd.Secret
	if given == "" {
		if given, err = readLocal(cmd.DataDir, node.SecretFile); err != nil {
			return err
		}
	}
	if err = auth.CheckSecret(opened.Read(ctx), secret.Root(given)); errors.Is(err, auth.ErrWrongSecret) {
		return settings.Bad("SECRET", "%v", err)
	}
	return err
}

func (cmd *doctorCommand) checkRedis(ctx context.Context) error {
	client, err := node.OpenRedis(cmd.RedisURL)
	if err != nil {
		return err
	}
	defer client.Close()
	return client.Publish(ctx, "sessionhub:doctor", "").Err()
}

func (cmd *doctorCommand) checkTLS(context.Context) error {
	_, err := tls.LoadX509KeyPair(cmd.TLSCert, cmd.TLSKey)
	return err
}

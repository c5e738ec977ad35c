package mail

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"log"
	"net"
	"net/http/httptest"
	"net/mail"
	"runtime/debug"
	"strings"
	"testing"
	"time"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"github.com/sessionhub/sessionhub/internal/jobs"
	"github.com/sessionhub/sessionhub/internal/store"
)

type received struct {
	to        string
	header    mail.Header
	encrypted bool
}

// postOffice is a real SMTP server. Like many, it offers a challenge that it can't check.
type postOffice struct {
	address string
	roots   *x509.CertPool
	letters chan received
	hungUp  chan struct{}
}

type visit struct {
	*postOffice
	conn     *smtp.Conn
	signedIn bool
	to       string
}

// openPostOffice takes "implicit", "starttls" or "none".
func openPostOffice(t *testing.T, encryption string) *postOffice {
	// Only for its certificate, which names 127.0.0.1.
	web := httptest.NewTLSServer(nil)
	web.Close()
	listener := listen(t)
	office := &postOffice{listener.Addr().String(), x509.NewCertPool(), make(chan received, 9), make(chan struct{}, 9)}
	office.roots.AddCert(web.Certificate())

	server := smtp.NewServer(smtp.BackendFunc(func(conn *smtp.Conn) (smtp.Session, error) { return &visit{postOffice: office, conn: conn}, nil }))
	server.AllowInsecureAuth, server.EnableSMTPUTF8, server.ErrorLog = encryption == "none", true, log.New(io.Discard, "", 0)
	switch config := (&tls.Config{Certificates: web.TLS.Certificates}); encryption {
	case "implicit":
		listener = tls.NewListener(listener, config)
	case "starttls":
		server.TLSConfig = config
	}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { server.Close() })
	return office
}

func listen(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	return listener
}

func (*visit) AuthMechanisms() []string { return []string{"CRAM-MD5", sasl.Plain} }

func (v *visit) Auth(mechanism string) (sasl.Server, error) {
	if mechanism != sasl.Plain {
		return nil, smtp.ErrAuthFailed
	}
	return sasl.NewPlainServer(func(_, user, password string) error {
		if v.signedIn = user == "hub" && password == "p@ss"; !v.signedIn {
			return smtp.ErrAuthFailed
		}
		return nil
	}), nil
}

func (v *visit) Mail(string, *smtp.MailOptions) error {
	if !v.signedIn {
		return smtp.ErrAuthRequired
	}
	return nil
}

func (v *visit) Rcpt(to string, _ *smtp.RcptOptions) error {
	if v.to = to; to == "nobody@example.com" {
		return &smtp.SMTPError{Code: 550, Message: "<" + to + "> is unknown"}
	}
	return nil
}

func (v *visit) Data(r io.Reader) error {
	message, err := mail.ReadMessage(r)
	if err == nil {
		_, encrypted := v.conn.TLSConnectionState()
		v.letters <- received{v.to, message.Header, encrypted}
	}
	return err
}

func (v *visit) Reset() {
	if v.to == "abrupt@example.com" {
		v.conn.Conn().Close()
	}
}

func (v *visit) Logout() error {
	v.hungUp <- struct{}{}
	return nil
}

func post(ctx context.Context, t *testing.T, smtpURL string, roots *x509.CertPool, to, subject string) error {
	t.Helper()
	sender, err := New(smtpURL, "Accounts <accounts@example.com>", "")
	if err != nil {
		t.Fatal(err)
	}
	sender.server.tls.RootCAs = roots
	return sender.Queue("mail", func(context.Context, *store.Job) (string, string, string, error) {
		return to, subject, "Hello.\n", nil
	}).Work(ctx, &store.Job{ID: "1"})
}

func TestEncryption(t *testing.T) {
	for _, c := range []struct {
		name, server, url string
		untrusted         bool
		failure           string
	}{
		{name: "TLS from the start", server: "implicit", url: "smtps://hub:p%40ss@HOST"},
		{name: "STARTTLS", server: "starttls", url: "smtp://hub:p%40ss@HOST?tls=on"},
		{name: "none on loopback", server: "none", url: "smtp://hub:p%40ss@HOST"},
		{name: "STARTTLS not offered", server: "none", url: "smtp://hub:p%40ss@HOST?tls=on", failure: "STARTTLS"},
		{name: "unknown authority", server: "implicit", url: "smtps://hub:p%40ss@HOST", untrusted: true, failure: "certificate"},
		{name: "unknown authority after STARTTLS", server: "starttls", url: "smtp://hub:p%40ss@HOST?tls=on", untrusted: true, failure: "certificate"},
	} {
		t.Run(c.name, func(t *testing.T) {
			office := openPostOffice(t, c.server)
			roots := office.roots
			if c.untrusted {
				roots = x509.NewCertPool()
			}
			err := post(t.Context(), t, strings.Replace(c.url, "HOST", office.address, 1), roots, "ada@example.com", "Hello")
			switch {
			case c.failure != "":
				if err == nil || !strings.Contains(err.Error(), c.failure) || len(office.letters) > 0 {
					t.Errorf("got %v and %d letters", err, len(office.letters))
				}
			case err != nil:
				t.Error(err)
			case (<-office.letters).encrypted != (c.server != "none"):
				t.Error("the letter's encryption is not what was asked for")
			}
		})
	}
}

func TestRemoteServerMustOfferSTARTTLS(t *testing.T) {
	office := openPostOffice(t, "none")
	for url, allowed := range map[string]bool{"smtp://hub:p%40ss@mail.example": false, "smtp://hub:p%40ss@mail.example?tls=off": true} {
		sender, err := New(url, "", "")
		if err != nil {
			t.Fatal(err)
		}
		sender.server.dial = func(context.Context, string, string) (net.Conn, error) { return net.Dial("tcp", office.address) }
		if err := sender.Check(t.Context()); (err == nil) != allowed {
			t.Errorf("%s: %v", url, err)
		}
	}
}

func TestBadURLsAreRefused(t *testing.T) {
	for _, url := range []string{"host:25", "http://host", "smtp://", "smtp://host:70000", "smtp://host?tls=false", "smtps://host?tls=off"} {
		if _, err := New(url, "", ""); err == nil {
			t.Errorf("accepted %s", url)
		}
	}
}

func TestAddressesAndSubjectsStayText(t *testing.T) {
	office := openPostOffice(t, "none")
	for to, want := range map[string]string{"a%sb+c@example.com": "a%sb+c@example.com", "zoë@bücher.example": "zoë@xn--bcher-kva.example"} {
		if err := post(t.Context(), t, "smtp://hub:p%40ss@"+office.address, nil, to, "Hello\r\nBcc: bob@example.com"); err != nil {
			t.Fatal(err)
		}
		if got := <-office.letters; got.to != want || got.header.Get("Bcc") != "" {
			t.Errorf("%s: %+v", to, got)
		}
	}
}

func TestWhatIsRetried(t *testing.T) {
	office := openPostOffice(t, "none")
	url := "smtp://hub:p%40ss@" + office.address
	err := post(t.Context(), t, url, nil, "nobody@example.com", "Hello")
	if failure, _ := errors.AsType[*jobs.Failure](err); failure == nil || !failure.Permanent || strings.Contains(err.Error(), "nobody") {
		t.Errorf("an unknown recipient: %v", err)
	}
	err = post(t.Context(), t, "smtp://hub:wrong@"+office.address, nil, "ada@example.com", "Hello")
	if failure, _ := errors.AsType[*jobs.Failure](err); failure == nil || failure.Permanent {
		t.Errorf("a wrong password: %v", err)
	}
	if err := post(t.Context(), t, url, nil, "abrupt@example.com", "Hello"); err != nil || len(office.letters) != 1 {
		t.Errorf("a server that takes the letter and hangs up: %v", err)
	}
}

func TestNoConnectionOutlivesItsAttempt(t *testing.T) {
	office := openPostOffice(t, "none")
	// A collection would close a forgotten connection too.
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	if post(t.Context(), t, "smtp://"+office.address+"?tls=on", nil, "ada@example.com", "Hello") == nil {
		t.Fatal("sent without STARTTLS")
	}
	select {
	case <-office.hungUp:
	case <-time.After(30 * time.Second):
		t.Error("the connection is still open")
	}

	// A server that falls silent holds up no shutdown.
	silent := listen(t)
	ctx, stop := context.WithCancel(t.Context())
	go func() {
		if conn, err := silent.Accept(); err == nil {
			_, _ = io.WriteString(conn, "220 ready\r\n")
			_, _ = conn.Read(make([]byte, 1))
			stop()
			_, _ = io.Copy(io.Discard, conn)
			conn.Close()
		}
	}()
	if err := post(ctx, t, "smtp://"+silent.Addr().String(), nil, "ada@example.com", "Hello"); err == nil || strings.Contains(err.Error(), "timeout") {
		t.Errorf("a silent server: %v", err)
	}
}

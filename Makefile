GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT := bin/tools/golangci-lint-$(GOLANGCI_LINT_VERSION)

.PHONY: build run demo test test-go test-clients test-flutter lint services clients clean

build:
	@echo "Building bin/sessionhub. The first build takes a few minutes."
	@CGO_ENABLED=0 go build -o bin/sessionhub ./cmd/sessionhub

run: build
	@bin/sessionhub serve $(ARGS)

demo: build
	@bin/sessionhub demo

services:
	@.ci/install

test: test-go test-clients test-flutter
	@.ci/install --report

# Most end-to-end tests wait on sockets and timers, so more run at once than there are cores.
test-go: services build
	go test -race -count=1 -parallel 4 -timeout 20m ./...

test-clients: build clients
	@if command -v npm >/dev/null; then cd clients && npm test; fi

test-flutter: build
	@if command -v flutter >/dev/null; then cd clients/flutter && flutter pub get --no-example && flutter analyze --no-pub && flutter test --no-pub; \
	else echo "flutter is not on the PATH, so the Dart package was not compiled or tested."; fi

# Installs the Node tooling, and type-checks and builds the TypeScript.
clients: services
	@if command -v npm >/dev/null; then cd clients && \
	{ [ node_modules/.package-lock.json -nt package-lock.json ] || npm ci --ignore-scripts; } && npm run build; fi

lint: $(GOLANGCI_LINT) clients
	$(GOLANGCI_LINT) run
	cd clients && npm run lint

# Installed by version, so that the linter's dependencies stay out of go.mod.
$(GOLANGCI_LINT):
	@echo "Building golangci-lint, once."
	GOBIN=$(CURDIR)/bin/tools go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
	mv bin/tools/golangci-lint $@

clean:
	rm -rf bin dist

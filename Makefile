GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT := bin/tools/golangci-lint-$(GOLANGCI_LINT_VERSION)
export PATH := $(PATH):$(CURDIR)/bin/tools/conda/bin
# No route speaks MessagePack, and Gin's codec for it is a tenth of the binary.
export GOFLAGS += -tags=nomsgpack

.PHONY: build run demo test test-quick test-go test-clients test-flutter lint services clients bench chaos pages dist clean

build:
	@echo "Building bin/sessionhub. The first build takes a few minutes."
	@CGO_ENABLED=0 go build -ldflags="-s -w" -o bin/sessionhub ./cmd/sessionhub

run: build
	@bin/sessionhub serve $(ARGS)

demo: build
	@bin/sessionhub demo

services:
	@.ci/install

test: test-go test-clients test-flutter
	@.ci/install --report

# Every Go package but the end-to-end one, without the race detector. It installs nothing.
test-quick:
	go test -count=1 $$(go list ./... | grep -v '/cmd/internal/e2e$$')
	@.ci/install --report

# These libraries only compute, and the race detector would spend a third of the tests' time on them.
NOT_RACE_CHECKED := modernc.org/sqlite/lib golang.org/x/crypto/argon2 golang.org/x/crypto/blowfish

# Most end-to-end tests wait on sockets and timers, so more run at once than there are cores.
test-go: services build
	go test -race $(NOT_RACE_CHECKED:%=-gcflags=%=-race=false) -count=1 -parallel 4 -timeout 20m ./...

test-clients: build clients
	@if command -v npm >/dev/null; then cd clients/peers && \
	{ [ node_modules/.package-lock.json -nt package-lock.json ] || npm ci --ignore-scripts; } && cd .. && npm test; fi

.PHONY: lint-dart format-dart
DART_PACKAGES := --packages=test/plain/package_config.json
DART_FORMAT := dart format --language-version=3.8 lib test example/lib

test-flutter: services build
	@if command -v dart >/dev/null; then cd clients/flutter && dart --enable-asserts $(DART_PACKAGES) test/plain/main.dart; \
	else echo "dart is not on the PATH, so the Dart client was not tested."; fi
	@if command -v flutter >/dev/null; then cd clients/flutter && flutter pub get --no-example && flutter analyze --no-pub && flutter test --no-pub; \
	else echo "flutter is not on the PATH, so the Dart client's adapters were not compiled or tested."; fi

# It analyses what needs no package, which leaves out lib/src/adapters.
lint-dart: services
	@if command -v dart >/dev/null; then cd clients/flutter && $(DART_FORMAT) --output=none --set-exit-if-changed && \
	dart analyze --fatal-infos $(DART_PACKAGES) lib/core.dart lib/io.dart lib/src/*.dart test/plain; \
	else echo "dart is not on the PATH, so the Dart client was not linted."; fi

format-dart:
	cd clients/flutter && $(DART_FORMAT)

.PHONY: node-tools
node-tools: services
	@if command -v npm >/dev/null; then cd clients && \
	{ [ node_modules/.package-lock.json -nt package-lock.json ] || npm ci --ignore-scripts; }; fi

# Type-checks the TypeScript, and builds clients/js/dist.
clients: node-tools
	@if command -v npm >/dev/null; then cd clients && npm run build; fi

# It builds nothing, so it notices a committed dist that is stale.
lint: $(GOLANGCI_LINT) node-tools lint-dart
	$(GOLANGCI_LINT) run
	cd clients && npm run lint

# Installed by version, so that the linter's dependencies stay out of go.mod.
$(GOLANGCI_LINT):
	@echo "Building golangci-lint, once."
	GOBIN=$(CURDIR)/bin/tools go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
	mv bin/tools/golangci-lint $@

bench: node-tools build
	@CGO_ENABLED=0 go build -o bin/sessionhub-bench ./cmd/sessionhub-bench
	@bin/sessionhub-bench $(ARGS)

chaos: services
	go test -count=1 -parallel 4 -timeout 2h -v -run TestChaos ./cmd/internal/e2e -chaos $(ARGS)

pages: clients
	cd clients && node web/build.js

VERSION ?= $(shell git describe --tags --always --dirty)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64

dist:
	@set -e; for platform in $(PLATFORMS); do \
	  os=$${platform%/*}; arch=$${platform#*/}; name=sessionhub-$(VERSION)-$$os-$$arch; \
	  echo "Building dist/$$name.tar.gz"; mkdir -p dist/$$name; \
	  CGO_ENABLED=0 GOOS=$$os GOARCH=$$arch go build -trimpath -o dist/$$name/ \
	    -ldflags "-s -w -X github.com/sessionhub/sessionhub/cmd/internal/cli.version=$(VERSION)" ./cmd/sessionhub; \
	  cp LICENSE README.md dist/$$name; tar -C dist -czf dist/$$name.tar.gz $$name; rm -r dist/$$name; \
	done

clean:
	rm -rf bin dist

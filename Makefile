GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT := bin/tools/golangci-lint-$(GOLANGCI_LINT_VERSION)

.PHONY: build run demo test lint services clean

build:
	@echo "Building bin/sessionhub. The first build takes a few minutes."
	@CGO_ENABLED=0 go build -o bin/sessionhub ./cmd/sessionhub

run: build
	@bin/sessionhub serve $(ARGS)

demo: build
	@bin/sessionhub demo

services:
	@.ci/install

# Most end-to-end tests wait on sockets and timers, so more run at once than there are cores.
test: services
	go test -race -count=1 -parallel 4 -timeout 20m ./...
	@.ci/install --report

lint: $(GOLANGCI_LINT)
	$(GOLANGCI_LINT) run

# Installed by version, so that the linter's dependencies stay out of go.mod.
$(GOLANGCI_LINT):
	@echo "Building golangci-lint, once."
	GOBIN=$(CURDIR)/bin/tools go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
	mv bin/tools/golangci-lint $@

clean:
	rm -rf bin dist

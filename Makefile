# `make help` lists the targets.

GOLANGCI_LINT := .tools/golangci-lint-v2.15.0

.PHONY: build test soak lint test-tools help

build: ## Build ./bubblemap
	CGO_ENABLED=0 go build -o bubblemap ./cmd/bubblemap

# The system tests mostly wait, so more of them run at once than there are cores.
test: test-tools ## Run every test, with the race detector
	go test -race -parallel 5 -timeout 20m ./...

soak: test-tools ## Run the fault suite with over 500 faults; SEED=n changes them
	go test ./test -run TestFaultsChangeNoEvent -count 1 -parallel 4 -timeout 60m -v -rounds 15 -seed $(or $(SEED),1)

lint: $(GOLANGCI_LINT) ## Run the linter and the type checkers
	CGO_ENABLED=0 go build ./...
	go mod tidy -diff
	$(GOLANGCI_LINT) run ./...

test-tools:
	@scripts/need.sh redis-server kcat chromium gcc

$(GOLANGCI_LINT):
	GOBIN=$(CURDIR)/.tools go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(lastword $(subst -, ,$@))
	mv .tools/golangci-lint $@

include accuracy.mk

help:
	@grep -hE '^[a-z]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /\t/' | expand -t 12

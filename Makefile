# The lab makes network namespaces, which takes root. Only it runs as root:
# everything is compiled as the user.
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
LAB := $(SUDO) env SELVEDGE_BINARY=$(CURDIR)/bin/selvedge SELVEDGE_LAB_KERNEL=$(SELVEDGE_LAB_KERNEL)

GOLANGCI_LINT := bin/golangci-lint-v2.15.0

.PHONY: build generate fresh lint demo lab test test-unit test-e2e bin/demo
.NOTPARALLEL:

build:
	@echo "==> Building bin/selvedge"
	CGO_ENABLED=0 go build -o bin/selvedge ./cmd/selvedge

generate:
	go generate ./...

# Fails if generating, or tidying go.mod, would change a file.
fresh:
	@scripts/check-fresh

$(GOLANGCI_LINT):
	GOBIN=$(CURDIR)/bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(subst bin/golangci-lint-,,$@)
	mv bin/golangci-lint $@

lint: $(GOLANGCI_LINT)
	$(GOLANGCI_LINT) run
	go vet ./...

bin/demo: build
	@scripts/install-lab demo
	CGO_ENABLED=0 go build -o $@ ./internal/lab/demo

demo: bin/demo
	@$(LAB) bin/demo deploy/examples

lab: bin/demo
	@$(LAB) bin/demo -shell deploy/examples

test: test-unit test-e2e

test-unit:
	@scripts/install-lab test
	@echo "==> Testing in memory, with the race detector"
	go test -race $$(go list ./... | grep -v '/e2e$$')

# RUN selects tests, as in: make test-e2e RUN=ShamLink
test-e2e: build
	@scripts/install-lab test
	@echo "==> Testing against FRR and BIRD, in a guest where this kernel lacks VRF or MPLS"
	CGO_ENABLED=0 go test -c -o bin/e2e.test ./e2e
	cd e2e && $(LAB) ../bin/e2e.test -test.v -test.timeout=30m -test.parallel=4 -test.run='$(RUN)'

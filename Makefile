# The lab makes network namespaces, which takes root. Only it runs as root:
# everything is compiled as the user.
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
LAB := $(SUDO) env SELVEDGE_BINARY=$(CURDIR)/bin/selvedge SELVEDGE_LAB_KERNEL=$(SELVEDGE_LAB_KERNEL)

GOLANGCI_LINT := bin/golangci-lint-v2.15.0
WEBUI := pe/internal/webui

.PHONY: build generate fresh lint demo lab test test-unit test-dataplane test-e2e bench bin/demo
.NOTPARALLEL:

build:
	@echo "==> Building bin/selvedge"
	CGO_ENABLED=0 go build -o bin/selvedge ./cmd/selvedge

generate:
	@scripts/install-lab generate
	go generate ./...

# Fails if generating, or tidying go.mod, would change a file.
fresh:
	@scripts/install-lab generate
	@scripts/check-fresh

$(GOLANGCI_LINT):
	GOBIN=$(CURDIR)/bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(subst bin/golangci-lint-,,$@)
	mv bin/golangci-lint $@

$(WEBUI)/node_modules: $(WEBUI)/package-lock.json
	@command -v npm >/dev/null || scripts/install-lab lint
	cd $(WEBUI) && npm ci --ignore-scripts --no-audit --no-fund

lint: $(GOLANGCI_LINT) $(WEBUI)/node_modules
	$(GOLANGCI_LINT) run
	go vet ./...
	$(WEBUI)/node_modules/.bin/tsc --project $(WEBUI)

bin/demo: build
	@scripts/install-lab demo
	CGO_ENABLED=0 go build -o $@ ./internal/lab/demo

demo: bin/demo
	@$(LAB) bin/demo deploy/examples

lab: bin/demo
	@$(LAB) bin/demo -shell deploy/examples

test: test-unit test-dataplane test-e2e

test-unit:
	@scripts/install-lab test
	@echo "==> Testing in memory, with the race detector"
	go test -race -timeout=30m $$(go list ./... | grep -v -e '/e2e$$' -e '/dataplane$$')

# These tests run no daemon; the lab is only told of one so that it builds none.
test-dataplane: build
	@scripts/install-lab test
	@echo "==> Testing the eBPF data plane, on this kernel and in guests with Debian's"
	CGO_ENABLED=0 go test -c -o bin/dataplane.test ./pseudowire/internal/dataplane
	cd pseudowire/internal/dataplane && $(LAB) $(CURDIR)/bin/dataplane.test -test.v -test.timeout=15m -test.run='$(RUN)'

# RUN selects tests, as in: make test-e2e RUN=ShamLink
test-e2e: bin/demo
	@scripts/install-lab test
	@echo "==> Testing against FRR and BIRD, in a guest where this kernel lacks VRF or MPLS"
	CGO_ENABLED=0 go test -c -o bin/e2e.test ./e2e
	cd e2e && $(LAB) SELVEDGE_DEMO=$(CURDIR)/bin/demo SELVEDGE_SCREENSHOTS=$(abspath $(SELVEDGE_SCREENSHOTS)) ../bin/e2e.test -test.v -test.timeout=60m -test.parallel=4 -test.run='$(RUN)'

# Benchmarks want a machine that is doing nothing else.
bench: build
	@scripts/install-lab test
	CGO_ENABLED=0 go test -c -o bin/e2e.test ./e2e
	cd e2e && $(LAB) ../bin/e2e.test -test.run='^$$' -test.bench='$(or $(RUN),.)' -test.benchtime=9x

# Every target makes the virtual environment if need be, and installs only what that target uses.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLER := $(BIN)/python -m pip install --disable-pip-version-check
INSTALL := $(INSTALLER) --quiet --constraint constraints.txt --editable

# The example has a folder of its own, so that it never ends up in a store of the user's data.
SERVED := $(or $(DATA),examples/solar-system.ttl --data-dir build/example-store)

# Apache Kafka is used where it can run, and is here or can be fetched.
JAVA_VERSION := $(shell "$${JAVA_HOME:+$$JAVA_HOME/bin/}java" -version 2>&1 | sed -n 's/.* version "\([0-9]*\).*/\1/p')
LOCAL_KAFKA := $(shell [ 0$(JAVA_VERSION) -ge 17 ] && { [ -d build/kafka/libs ] || command -v mvn >/dev/null; } && echo build/kafka)
ON_LOCAL_KAFKA := $(LOCAL_KAFKA:%=TRISKEL_KAFKA_HOME="$(CURDIR)/%")

BUILDER ?= $(shell docker info >/dev/null 2>&1 && echo docker || command -v podman || command -v buildah)
IMAGE_PREFIX ?= localhost/triskel
IMAGE_TAG ?= $(shell sed -n 's/^appVersion: //p' charts/triskel/Chart.yaml)
IMAGES ?= router ingest shard reasoner ranker cli loadtest

# Installing compiles the kernels, so it is done again when one of them changes.
PACKAGE := pyproject.toml constraints.txt setup.py $(wildcard $(addprefix services/triskel/core/kernels/compiled/*.,py pxd))

.DEFAULT_GOAL := help
.PHONY: help run demo kafka cluster test lint bench loadtest chaos fuzz images image-test api-test manifests kind-up kind-test constraints

help: ## List the targets. ARGS='...' passes flags to the command behind any of them
	@awk -F ':.*## ' '/^[-a-z]+:.*## / { printf "  make %-12s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

run: $(VENV)/.has-serve ## Serve the example data on port 7070, or your own with DATA=file
	$(BIN)/triskel serve $(SERVED) $(ARGS)

demo: $(VENV)/.has-demo ## Serve the world's cities from GeoNames, to explore in a browser
	$(BIN)/python examples/geonames.py build/geonames.nt
	$(BIN)/triskel serve build/geonames.nt --data-dir build/demo-store --reasoning owl-rl $(ARGS)

kafka: build/kafka/libs ## Fetch Apache Kafka into build/kafka. Needs Maven, and Java 17 or later

cluster: $(VENV)/.has-cluster $(LOCAL_KAFKA:%=%/libs) ## Run every service as a local process, with Redis and Apache Kafka, or else noida-db
	$(BIN)/triskel cluster up --data-dir triskel-cluster $(LOCAL_KAFKA:%=--kafka-home %) $(ARGS)

test: $(VENV)/.has-dev ## Run the quick tests, or all with ARGS=--slow. Outside data is looked for in TRISKEL_TEST_DATA
	$(BIN)/pytest -n 2 --no-loadscope-reorder $(ARGS)

lint: $(VENV)/.has-dev ## Check style, format, types and layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p triskel -p loadtest
	$(BIN)/lint-imports

bench: $(VENV)/.has-bench $(LOCAL_KAFKA:%=%/libs) ## Measure beside Oxigraph and Virtuoso, on the data in TRISKEL_TEST_DATA
	$(ON_LOCAL_KAFKA) $(BIN)/python -m loadtest.bench $(ARGS)

loadtest: $(VENV)/.has-cluster $(VENV)/.has-loadtest $(LOCAL_KAFKA:%=%/libs) ## Run Locust against a local cluster, or a URL given in ARGS
	$(ON_LOCAL_KAFKA) $(BIN)/python -m loadtest.locust_run $(ARGS)

chaos: $(VENV)/.has-dev build/kafka/libs ## Run the long fault tests. Those that split the network need root, iproute2 and nftables
	TRISKEL_CHAOS=long $(BIN)/pytest tests/cluster/test_faults.py tests/durability/test_kills.py \
		$(patsubst %,tests/cluster/on_demand/check_%.py,network splits) $(ARGS)

fuzz: $(VENV)/.has-fuzz ## Fuzz each of our parsers for ten minutes, or some: ARGS='sparql lines --seconds 60'
	$(BIN)/python -m tests.fuzz $(ARGS)

# Only Buildah has to be told to keep the layers that the images share.
images: ## Build an image for each service with Docker, Podman or Buildah, named IMAGE_PREFIX/SERVICE:IMAGE_TAG
	@test -n "$(BUILDER)" || { echo "This needs a running Docker, or Podman or Buildah." >&2; exit 1; }
	for image in $(IMAGES); do \
		BUILDAH_LAYERS=true $(BUILDER) build --file services/Dockerfile --target $$image \
			--tag $(IMAGE_PREFIX)/$$image:$(IMAGE_TAG) $(ARGS) . || exit; \
	done

image-test: $(VENV)/.has-dev ## Run a cluster from those images. Needs Buildah
	TRISKEL_TEST_IMAGES='$(IMAGE_PREFIX)/%s:$(IMAGE_TAG)' $(BIN)/pytest tests/deploy/on_demand/check_images.py $(ARGS)

api-test: $(VENV)/.has-dev $(LOCAL_KAFKA:%=%/libs) ## Install the chart on a real control plane. Needs Helm, etcd and Kubernetes' programs
	$(BIN)/pytest $(patsubst %,tests/deploy/on_demand/check_%.py,control_plane upgrades broker_probe) $(ARGS)

manifests: $(VENV)/.has-dev ## Render the chart into k8s/manifests. Needs Helm 4
	$(BIN)/python -m k8s.render

kind-up: BUILDER = docker
kind-up: IMAGES = router ingest shard reasoner ranker cli
kind-up: images ## Install the manifests on a local kind cluster. Needs Docker, kind and kubectl
	k8s/kind/up.sh $(IMAGES:%=$(IMAGE_PREFIX)/%:$(IMAGE_TAG))

kind-test: ## Test that cluster: write, reason and query, then scale and restart its shards
	k8s/kind/test.sh

constraints: ## Pin the newest versions that pyproject.toml allows
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/python -m pip install --quiet --disable-pip-version-check --editable '.[bench,fuzz,loadtest]'
	build/pins/bin/python -m pip freeze --all --exclude pip --exclude-editable > constraints.txt

build/kafka/libs: kafka-pom.xml
	@command -v mvn >/dev/null || { echo "This needs Maven, and Java 17 or later." >&2; exit 1; }
	rm -rf $@.part
	mvn --batch-mode --quiet --strict-checksums --file $< -DincludeScope=runtime -DoutputDirectory=$@.part \
		org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies
	rm -rf $@ && mv $@.part $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-serve: $(PACKAGE) | $(BIN)/python
	$(INSTALL) '.[geo]'
	@touch $@

$(addprefix $(VENV)/.has-,cluster demo loadtest dev bench fuzz): $(VENV)/.has-%: $(PACKAGE) | $(BIN)/python
	$(INSTALL) '.[geo,$*]'
	@touch $@ $(VENV)/.has-serve

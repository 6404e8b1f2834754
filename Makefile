# Every target installs what it needs into $(VENV) first.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed
PAPER_SYSTEMS := benchmark-beh2 benchmark-hf benchmark-h8
STUDIES := $(addprefix benchmark-,accuracy cholesky dissociation doubles excitations \
	fine_structure fitting gradient large limit memory parallel states structures)
LOWEST ?= build/lowest

.PHONY: install kernels example test test-slurm test-install test-lowest lint docs plain-wheel \
	wheel clean benchmark $(PAPER_SYSTEMS) benchmark-speed benchmark-metals $(STUDIES)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# The program alone. PIP_COMPILE reaches pip's build environment, where bytecode would go unused.
$(INSTALLED): pyproject.toml setup.py $(wildcard cython_ext/*) | $(BIN)/python
	PIP_COMPILE=0 $(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

# Its dependencies, and the tools for testing and linting.
$(INSTALLED)-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python .ci/extra.py dev > $@.txt
	$(BIN)/python -m pip install --quiet --requirement $@.txt
	touch $@

# The tools of one extra without the program, whose kernels take minutes to compile.
$(INSTALLED)-%: pyproject.toml | $(BIN)/python
	$(BIN)/python .ci/extra.py $* > $@.txt
	$(BIN)/python -m pip install --quiet --no-compile --requirement $@.txt
	touch $@

kernels: $(INSTALLED)

install: $(INSTALLED)-dev kernels
	@$(BIN)/python -m compileall -q bivarmrcc

example: install
	@mkdir -p build && rm -f build/example.h5
	$(BIN)/bivarmrcc run inputs/beh2.yaml --output build/example.h5

test: install
	$(BIN)/python -m pytest

# Needs slurm-wlm and munge, and starts a Slurm of its own on loopback.
test-slurm: install
	$(BIN)/python -m pytest -n0 tests/slurm

# Builds the wheels, an sdist and a git checkout, and runs a job from each. Also builds the site.
test-install: install
	$(BIN)/python -m pytest -n0 tests/install

$(LOWEST)/installed: pyproject.toml .ci/lowest_versions.py
	$(PYTHON) -m venv --clear $(LOWEST)/venv
	$(PYTHON) .ci/lowest_versions.py > $(LOWEST)/requirements.txt
	$(LOWEST)/venv/bin/python -m pip install --quiet --requirement $(LOWEST)/requirements.txt
	touch $@

# The lowest declared version of every dependency, in an environment of its own. It builds a copy
# of the checkout, so that the kernels here stay those of $(VENV).
test-lowest: $(LOWEST)/installed
	rm -rf $(LOWEST)/source && mkdir $(LOWEST)/source
	git ls-files -z --cached --others --exclude-standard \
		| tar --create --null --files-from=- --ignore-failed-read | tar --extract -C $(LOWEST)/source
	cd $(LOWEST)/source && unset PYTHONPATH \
		&& ../venv/bin/python -m pip install --quiet --no-build-isolation --no-deps --editable . \
		&& ../venv/bin/python -m pytest

lint: $(INSTALLED)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)-docs
	$(BIN)/mkdocs build
	@echo "To read it: $(PYTHON) -m http.server --bind 127.0.0.1 --directory build/site"

# An sdist, and from that a wheel that needs this system's OpenMP library.
plain-wheel: $(INSTALLED)-wheel
	rm -rf build/wheel
	$(BIN)/python -m build --outdir build/wheel

# auditwheel copies that library in, with patchelf from the path, and picks the oldest tag that fits.
wheel: plain-wheel
	rm -rf build/wheel/repaired
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --wheel-dir build/wheel/repaired build/wheel/*.whl
	@$(BIN)/python -m zipfile --list build/wheel/repaired/*.whl | grep -E '\.libs/lib[gi]?omp' \
		|| { echo "The wheel has no OpenMP. Use a compiler with it, and unset BIVARMRCC_NO_OPENMP."; exit 1; }
	mkdir -p dist && mv build/wheel/repaired/*.whl dist

# Reports go to benchmarks/results/.
benchmark: install
	$(BIN)/python -m benchmarks.paper

$(PAPER_SYSTEMS): benchmark-%: install
	$(BIN)/python -m benchmarks.paper $*

benchmark-speed: install
	$(BIN)/python -m benchmarks.speed

# METALS is the folder of the published data, and may be followed by --spaces or --resume.
benchmark-metals: install
	$(BIN)/python -m benchmarks.metals $(METALS)

$(STUDIES): benchmark-%: install
	$(BIN)/python -m benchmarks.$*

clean:
	rm -rf build dist benchmarks/results bivarmrcc/_native/*.so $(INSTALLED)

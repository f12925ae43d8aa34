PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
CYTHON := $(wildcard pybop/kernel/*/*.pyx pybop/kernel/*/*.pxd pybop/kernel/*/*.pxi)
CPP := $(wildcard pybop/kernel/*/*.h pybop/kernel/*/*.cpp pair_bop/src/*)
PIP := "$(BIN)/python" -m pip --disable-pip-version-check
PYTEST := --numprocesses 2 --dist worksteal
COMPILE := "$(BIN)/python" setup.py --quiet build_ext --inplace
# Prints lists of pyproject.toml, one requirement to a line.
requirements = "$(BIN)/python" -c \
	"import tomllib; p = tomllib.load(open('pyproject.toml', 'rb')); print(*$(1), sep='\n')"

.PHONY: demo build test test-long lint format docs wheel packages benchmark sanitize clean

demo: build
	@echo "==> Running 1,000 steps of tungsten in LAMMPS"
	"$(BIN)/lmp" -in examples/tungsten_md.lmp

# Compiles what has changed, if anything.
build: $(VENV)/installed
	@$(COMPILE)

test: build $(VENV)/with-test
	"$(BIN)/pytest" $(PYTEST) -m "not long" $(ARGS)

test-long: build $(VENV)/with-test
	"$(BIN)/pytest" $(PYTEST) -m long $(ARGS)

# mypy reads the libraries that pybop imports.
lint: $(VENV)/installed $(VENV)/with-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	@PATH="$(BIN):$$PATH" cython-lint $(CYTHON)
	@"$(BIN)/clang-format" --dry-run --Werror $(CPP)

format: $(VENV)/with-lint
	"$(BIN)/ruff" format .
	@"$(BIN)/clang-format" -i $(CPP)

docs: build $(VENV)/with-docs
	"$(BIN)/sphinx-build" --fail-on-warning --fresh-env --quiet $(ARGS) docs build/docs
	@echo "==> Open build/docs/index.html"

# The wheel is built from the sdist, so that a file which is missing there shows. auditwheel then
# copies the OpenMP library into it, and refuses it if it needs any other that a system may lack.
wheel: $(VENV)/with-wheel
	rm -rf dist build/plain-wheel
	"$(BIN)/python" -m build --outdir build/plain-wheel .
	PATH="$(BIN):$$PATH" auditwheel repair --wheel-dir dist build/plain-wheel/*.whl
	"$(BIN)/auditwheel" show dist/*.whl
	cp build/plain-wheel/*.tar.gz dist

packages: wheel
	PYTHON="$(PYTHON)" bash .ci/packages

benchmark: build
	"$(BIN)/python" -m benchmarks.speed $(ARGS)

$(VENV)/pyvenv.cfg:
	@echo "==> Making a Python environment in $(VENV)"
	@$(PYTHON) -m venv "$(VENV)"

# The build tools stay in the environment, so that `make build` can go on from this first build.
$(VENV)/installed: pyproject.toml | $(VENV)/pyvenv.cfg
	@echo "==> Installing LAMMPS, ASE and the other libraries"
	@$(call requirements,p['build-system']['requires'] + [r for g in p['dependency-groups'].values() for r in g]) > "$@.txt"
	@$(PIP) install --requirement "$@.txt"
	@echo "==> Compiling pybop"
	@$(COMPILE)
	@$(PIP) install --quiet --no-build-isolation --no-deps --editable .
	@touch "$@"

$(VENV)/with-%: pyproject.toml | $(VENV)/pyvenv.cfg
	@echo "==> Installing the tools of 'make $*'"
	@$(call requirements,p['project']['optional-dependencies']['$*']) > "$@.txt"
	@$(PIP) install --quiet --requirement "$@.txt"
	@touch "$@"

# The tests on a kernel and plugin built with AddressSanitizer and UBSan (GCC). Python and LAMMPS
# never free some memory, so leaks are left to the test of memory growth.
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all
sanitize: .venv-sanitize/installed
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 \
	.venv-sanitize/bin/pytest $(PYTEST) -m "not slow and not long" $(ARGS)

.venv-sanitize/installed: setup.py pyproject.toml $(CYTHON) $(CPP) \
		$(wildcard pybop/*.py pybop/*/*.py pybop/*/*/*.py pair_bop/*.py potentials/*)
	$(PYTHON) -m venv .venv-sanitize
	PYBOP_CHECKED=1 CXXFLAGS="$(SANITIZERS)" LDFLAGS="$(SANITIZERS)" \
	.venv-sanitize/bin/pip install --quiet ".[test]"
	touch "$@"

clean:
	rm -rf "$(VENV)" .venv-sanitize build dist pair_bop/lib pybop/kernel/*/*.so *.egg-info

PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
CYTHON := $(wildcard pybop/kernel/*/*.pyx pybop/kernel/*/*.pxd pybop/kernel/*/*.pxi)
CPP := $(wildcard pybop/kernel/*/*.h pybop/kernel/*/*.cpp pair_bop/src/*)
BUILD_TOOLS := import tomllib; \
	print(*tomllib.load(open('pyproject.toml', 'rb'))['build-system']['requires'], sep='\n')

.PHONY: demo build test lint format packages benchmark sanitize clean

demo: build
	"$(BIN)/lmp" -in examples/tungsten_md.lmp

# Compiles what has changed, if anything.
build: $(VENV)/installed
	"$(BIN)/python" setup.py --quiet build_ext --inplace

test: build
	"$(BIN)/pytest" --numprocesses 2 --dist worksteal $(ARGS)

lint: $(VENV)/installed
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	@PATH="$(BIN):$$PATH" cython-lint $(CYTHON)
	@"$(BIN)/clang-format" --dry-run --Werror $(CPP)

format: $(VENV)/installed
	"$(BIN)/ruff" format .
	@"$(BIN)/clang-format" -i $(CPP)

packages:
	PYTHON="$(PYTHON)" bash .ci/packages

benchmark: build
	"$(BIN)/python" benchmarks/speed.py $(ARGS)

# The build tools stay in the environment, so that `make build` can go on from this first build.
$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv "$(VENV)"
	"$(BIN)/python" -c "$(BUILD_TOOLS)" > "$(VENV)/build-tools.txt"
	"$(BIN)/pip" install --quiet --requirement "$(VENV)/build-tools.txt"
	"$(BIN)/pip" install --quiet --no-build-isolation --editable ".[test,lint]"
	touch "$@"

# The tests on a kernel and plugin built with AddressSanitizer and UBSan (GCC). Python and LAMMPS
# never free some memory, so leaks are left to the test of memory growth.
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all
sanitize: .venv-sanitize/installed
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 .venv-sanitize/bin/pytest -m "not slow" $(ARGS)

.venv-sanitize/installed: setup.py pyproject.toml $(CYTHON) $(CPP) \
		$(wildcard pybop/*.py pybop/*/*.py pair_bop/*.py potentials/*)
	$(PYTHON) -m venv .venv-sanitize
	PYBOP_CHECKED=1 CXXFLAGS="$(SANITIZERS)" LDFLAGS="$(SANITIZERS)" \
	.venv-sanitize/bin/pip install --quiet ".[test]"
	touch "$@"

clean:
	rm -rf "$(VENV)" .venv-sanitize build pair_bop/lib pybop/kernel/*/*.so *.egg-info

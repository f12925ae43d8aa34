PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
COMPILED := setup.py pyproject.toml $(wildcard pybop/kernel/*.p[xy][ix] pybop/kernel/*.h \
	pybop/kernel/*.cpp pair_bop/src/*)

.PHONY: demo test lint packages benchmark sanitize clean

demo: $(VENV)/installed
	"$(BIN)/lmp" -in examples/tungsten_md.lmp

test: $(VENV)/installed
	"$(BIN)/pytest" --numprocesses 2 --dist worksteal $(ARGS)

lint: $(VENV)/installed
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

packages:
	PYTHON="$(PYTHON)" bash .ci/packages

benchmark: $(VENV)/installed
	"$(BIN)/python" benchmarks/speed.py $(ARGS)

$(VENV)/installed: $(COMPILED)
	$(PYTHON) -m venv "$(VENV)"
	"$(BIN)/pip" install --quiet --editable ".[test,lint]"
	touch "$@"

# The tests on a kernel and plugin built with AddressSanitizer and UBSan (GCC). Python and LAMMPS
# never free some memory, so leaks are left to the test of memory growth.
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all
sanitize: .venv-sanitize/installed
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 .venv-sanitize/bin/pytest -m "not slow" $(ARGS)

.venv-sanitize/installed: $(COMPILED) $(wildcard pybop/*.py pybop/*/*.py pair_bop/*.py potentials/*)
	$(PYTHON) -m venv .venv-sanitize
	PYBOP_CHECKED=1 CFLAGS="$(SANITIZERS)" CXXFLAGS="$(SANITIZERS)" LDFLAGS="$(SANITIZERS)" \
	.venv-sanitize/bin/pip install --quiet ".[test]"
	touch "$@"

clean:
	rm -rf "$(VENV)" .venv-sanitize build pair_bop/lib pybop/kernel/*.so *.egg-info

PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: install demo test test-slow test-retention lint typecheck docs bench bench-accuracy clean

install: $(READY)

$(READY): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode \
		--constraint constraints.txt --editable '.[dev]'
	touch $@

demo: $(READY)
	$(BIN)/foresift run configs/shop.yaml

test: $(READY)
	$(BIN)/pytest -n 2 --dist loadfile -m 'not slow'

test-slow: $(READY)
	$(BIN)/pytest -m slow

test-retention: $(READY)
	FORESIFT_SIMULATED_RUNS=500 $(BIN)/pytest -rP tests/production/test_retention.py -k stops_growing

lint: typecheck
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy and import-linter cannot follow the package-dir mapping, so they read a merged copy.
typecheck: $(READY)
	@tree=$$(mktemp -d) && trap 'rm -rf "$$tree"' EXIT && root=$$PWD && \
	cp -Rp src/foresift "$$tree" && cp -Rp flows tasks "$$tree/foresift" && \
	cp pyproject.toml "$$tree" && cd "$$tree" && \
	"$$root/$(BIN)/mypy" --cache-dir "$$root/.mypy_cache" -p foresift && \
	"$$root/$(BIN)/lint-imports" --no-cache && \
	"$$root/$(BIN)/python" "$$root/.ci/import_circles.py" foresift

bench: $(READY)
	$(BIN)/python benchmarks/run.py

bench-accuracy: $(READY)
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/outliers.py
	$(BIN)/python benchmarks/incidents.py
	$(BIN)/python benchmarks/panels.py
	$(BIN)/python benchmarks/panel_parts.py
	$(BIN)/python benchmarks/hierarchy.py
	$(BIN)/python benchmarks/trust.py
	$(BIN)/python benchmarks/compare.py level
	$(BIN)/python benchmarks/rivals.py lago
	$(BIN)/python benchmarks/rivals.py made

docs: $(READY)
	$(BIN)/python docs/settings_page.py

clean:
	rm -rf .venv build .mypy_cache .pytest_cache .ruff_cache *.egg-info src/*.egg-info

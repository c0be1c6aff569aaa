PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
REPORTED := analyse:homework.csv analyse:web_server.csv analyse:call_centre.csv network:three_tiers.csv metrics:dashboard.csv

.PHONY: demo test lint bench reports samples

demo: $(READY)
	@$(BIN)/opanalysis analyse sample_logs/web_server.csv

test: $(READY)
	$(BIN)/pytest -q -n auto

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	@$(BIN)/pip install --quiet --editable '.[bench]'
	@$(BIN)/python -m compileall -q opanalysis
	$(BIN)/python -m benchmarks.scale

samples: $(READY)
	$(BIN)/python sample_logs/make.py

reports: $(READY)
	rm -f reports/*.svg
	for job in $(REPORTED); do for kind in html md; do log=$${job#*:}; \
		$(BIN)/opanalysis $${job%:*} sample_logs/$$log --report reports/$${log%.*}.$$kind >/dev/null || exit 1; \
	done; done

$(READY): pyproject.toml
	@echo "Setting up .venv (about a minute, once)" >&2
	@$(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --editable '.[dev]'
	@$(BIN)/python -m compileall -q opanalysis
	@touch $@

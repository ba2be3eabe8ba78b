INGEST_REPORTS = load publish transactions batches epochs isolation dashboard delete lookup rows changes serializable

# One after another, even under -j.
.PHONY: bench-ingest
bench-ingest: ## run the reports on loading and changing tables
	+@for report in $(INGEST_REPORTS); do $(SUBMAKE) bench-$$report || exit; done

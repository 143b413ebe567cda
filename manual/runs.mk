# The runs behind README.md and docs/. `make results` renews them all, and `make results-NAME` one.
# Each is kept in results/manual as NAME.csv, with its header as NAME.json. Then run `make docs`.

KEPT := results/manual
RENEWING := results/renewing

TIMED_RUNS := hs practice-general practice-bounds practice-general-large small equality-small \
	equality-large practice-unconstrained practice-large unseen-large \
	unseen-general large bounded
COUNTED_RUNS := presets liu2011 chen2020 li2002 li2002-fit powell practice starts fits \
	quasi-newton ablation-small ablation-practice ablation-unconstrained
RESULTS := $(addprefix results-,$(TIMED_RUNS) $(COUNTED_RUNS) tutorial library)

.PHONY: docs results results-timed results-counted $(RESULTS)

docs: $(INSTALLED)-dev
	$(BIN)/python -m manual

results: results-timed results-counted
results-timed: $(addprefix results-,$(TIMED_RUNS) library)
results-counted: $(addprefix results-,$(COUNTED_RUNS) tutorial)
$(RESULTS): $(INSTALLED)-dev

# $(call timed,SECONDS,ARGUMENTS) renews the target's run, one solve at a time. `counted` is for
# runs whose times are not reported. SOLVE_SECONDS=1 cuts every time limit, for a rehearsal.
RUN_NAME = $(@:results-%=%)
define timed
rm -rf $(RENEWING)/$(RUN_NAME) && mkdir -p $(KEPT)
$(BENCH) run $(2) --time-limit $(or $(SOLVE_SECONDS),$(1)) --memory-limit 8G \
	--results-dir $(RENEWING)/$(RUN_NAME) --out $(KEPT)/$(RUN_NAME).csv > /dev/null
cp $(RENEWING)/$(RUN_NAME)/*/run.json $(KEPT)/$(RUN_NAME).json
endef
counted = $(call timed,$(1),$(2) --jobs 2)

each_solver = $(foreach solver,$(1),--solver '$(solver)')
# Named one by one, so that a peer which is not installed stops the run.
IPOPT_AMD := ipopt[mumps_pivot_order=0]
FAST_PEERS := $(call each_solver,ssarc ipopt $(IPOPT_AMD) uno pounce)
ALL_PEERS := $(FAST_PEERS) $(call each_solver,slsqp trust-constr)
IPOPTS := $(call each_solver,ssarc ipopt ipopt[mu_strategy=adaptive])
NEWTON_PEERS := $(call each_solver,ssarc ipopt uno)

results-hs:
	$(call timed,1,--list hs.txt --source builtin $(IPOPTS) --repeat 3 \
		$(call each_solver,uno pounce slsqp trust-constr l-bfgs-b))

results-practice-general results-practice-bounds:
	$(call timed,5,--list $(RUN_NAME).txt --source cutest $(IPOPTS))

results-unseen-general:
	$(call timed,3,--list $(RUN_NAME).txt --source cutest $(IPOPTS) \
		$(call each_solver,uno pounce slsqp trust-constr l-bfgs-b))

results-practice-general-large:
	$(call timed,10,--list $(RUN_NAME).txt --source cutest $(IPOPTS))

results-practice-unconstrained:
	$(call timed,8,--list $(RUN_NAME).txt --source cutest $(call each_solver,ssarc ipopt))

results-bounded:
	$(call timed,20,--list bounded.txt --source builtin $(call each_solver,ssarc ipopt))

results-small:
	$(call timed,1,--list small.txt --source builtin $(NEWTON_PEERS) --solver slsqp --repeat 3)

results-practice-large:
	$(call timed,10,--list practice-large.txt --source cutest $(FAST_PEERS))

results-unseen-large:
	$(call timed,5,--list unseen-large.txt --source cutest $(ALL_PEERS))

# equality.txt is run in two parts, as only its short solves need repeats.
$(RENEWING)/equality-small.txt: SIZES = <= 100
$(RENEWING)/equality-large.txt: SIZES = > 100
$(RENEWING)/equality-%.txt: ssarc_bench/report/published/paper.csv
	mkdir -p $(@D)
	awk -F, 'NR == 1 {print "fixed: release"} NR > 1 && $$3 $(SIZES) {print $$1, $$2}' $< > $@

results-equality-small: $(RENEWING)/equality-small.txt
	$(call timed,1,--list $(RENEWING)/equality-small.txt --source builtin $(ALL_PEERS) --repeat 3)

results-equality-large: $(RENEWING)/equality-large.txt
	$(call timed,5,--list $(RENEWING)/equality-large.txt --source builtin $(ALL_PEERS))

results-large:
	$(call timed,10,--list large.txt --source builtin $(call each_solver,ssarc $(IPOPT_AMD)))

results-presets:
	$(call counted,10,--list equality.txt --source builtin \
		$(call each_solver,ssarc ssarc-tr ssarc-paper ssarc-lagrangian))

results-liu2011 results-li2002 results-li2002-fit:
	$(call counted,10,--list $(RUN_NAME).txt --source builtin --tol 1e-5)

results-chen2020:
	$(call counted,10,--list chen2020.txt --source builtin)

results-powell:
	$(call counted,10,--list chen2020-maratos.txt --source builtin --tol 1e-10 \
		$(call each_solver,ssarc ssarc-paper ssarc-lagrangian))

results-practice:
	$(call counted,3,--list $(RUN_NAME).txt --source cutest $(NEWTON_PEERS))

results-starts:
	$(call counted,3,--list small.txt --source builtin --starts 10 $(NEWTON_PEERS))

results-fits:
	$(call counted,10,--list fits.txt --source cutest)

results-quasi-newton:
	$(call counted,3,--list small.txt --source builtin --tol 1e-6 \
		$(call each_solver,ssarc[hessian=quasi-newton] slsqp))

results-ablation-small:
	$(call counted,3,--list small.txt --source builtin $(ABLATED))

results-ablation-practice:
	$(call counted,3,--list practice.txt --source cutest $(ABLATED))

results-ablation-unconstrained:
	$(call counted,3,--list practice-unconstrained.txt --source cutest \
		$(call each_solver,ssarc ssarc[valley=false]))

results-library:
	$(BIN)/python -m benchmarks $(KEPT)/library > /dev/null

# The tutorial's own commands, in an empty folder.
results-tutorial:
	rm -rf $(RENEWING)/tutorial && mkdir -p $(KEPT) $(RENEWING)/tutorial
	$(BIN)/python -m manual.examples docs/tutorial.md $(RENEWING)/tutorial
	cp $(RENEWING)/tutorial/rows.csv $(KEPT)/tutorial.csv
	cp $(RENEWING)/tutorial/results/*/run.json $(KEPT)/tutorial.json
	cp $(RENEWING)/tutorial/steps.csv $(KEPT)/tutorial-steps.csv
	rm -rf $(KEPT)/tutorial && cp -r $(RENEWING)/tutorial/results/* $(KEPT)/tutorial

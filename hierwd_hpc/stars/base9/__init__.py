"""The BASE-9 engine: one run of the user's own `singlePopMcmc` and `sampleWDMass` for each star."""

"""The `bayes-smp` command."""

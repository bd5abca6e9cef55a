"""What is run: evaluation, reports, the paper's study, benchmarks and the command line."""

"""Many runs: seeded studies, sweeps, load curves, and the statistics to compare them."""

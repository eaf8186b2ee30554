"""The benchmark. `benches/run --help` says how to run it."""

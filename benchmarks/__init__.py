"""Long checks against targets: `make validate` runs validate_*.py, and `make bench` runs bench_*.py."""

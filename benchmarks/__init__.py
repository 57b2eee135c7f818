"""Long checks against targets: `make validate` runs validate_*.py, and `make bench` runs bench_*.py."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in a worker

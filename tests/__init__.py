import os

# As in a worker. On a busy machine, numpy's threads can make a small matrix a hundred times slower.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

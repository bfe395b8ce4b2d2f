"""The command line. Its modules import numpy and the rest only once a command needs them."""

import os
import sys


def main() -> None:
    # Nothing here multiplies matrices, and idle BLAS threads would spin on our cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from pfdcmss.cli.app import app
    from pfdcmss.cli.process import run

    sys.exit(run(lambda: app(prog_name="pfdcmss")))

"""The command line on two emulated devices: `python -m tests.gpu.emulated_cli ARGS...`."""

import sys

from pfdcmss.cli import main
from tests.gpu.emulator.double import modules
from tests.gpu.emulator.machine import Machine

if __name__ == "__main__":
    sys.modules.update(modules(Machine(devices=2)))
    main()

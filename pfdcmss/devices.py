"""From the name of a device to its engine."""

import re

from pfdcmss.cpu import CpuEngine
from pfdcmss.errors import OptionError
from pfdcmss.parameters import Parameters
from pfdcmss.state import Engine


def check_device(device: str) -> str:
    if not isinstance(device, str) or not re.fullmatch(r"cpu|auto|gpu(:\d{1,4})?", device):
        raise OptionError(f"The device must be cpu, gpu, gpu:N or auto, not {device!r}.")
    return device


def open_engine(device: str, parameters: Parameters, threads: int) -> Engine:
    check_device(device)
    return CpuEngine(parameters, threads)

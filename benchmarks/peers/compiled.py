"""Peers in C++, which are built here for this CPU. They need g++."""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np


@cache
def library(name: str) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name(f"{name}.cpp"), f"{folder}/{name}.so"
        subprocess.run(["g++", "-O3", "-march=native", "-shared", "-fPIC", source, "-o", built], check=True)
        return ctypes.CDLL(built)


def for_c(argument: np.ndarray | int) -> object:
    return argument if isinstance(argument, int) else argument.ctypes.data_as(ctypes.c_void_p)

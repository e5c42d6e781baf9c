"""Models that workers can import. The module is also a plugin."""

import os
import signal

import numpy as np

import relcal


def margin(z, R, S):
    return z * R - S


def curved(z, R, S):
    return z * R - S**2 * np.exp(0.1 * R)


def fragile(z, R, S, scatter):
    if np.any(scatter > 0.25):
        raise ValueError("no mesh")
    return z * R - S


def crashing(z, R, S):
    os._exit(1)


class Fatal:
    """`margin`, but the first worker to reach the last situations is killed, and leaves its number behind."""

    def __init__(self, note):
        self.note, self.owner = note, os.getpid()

    def __call__(self, z, R, S, scatter):
        if scatter == 0.3 and os.getpid() != self.owner and not self.note.exists():
            with self.note.open("a") as file:
                file.write(f"{os.getpid()}\n")
            os.kill(os.getpid(), signal.SIGKILL)
        return margin(z, R, S)


@relcal.hookimpl
def relcal_limit_states():
    return {"margin": relcal.Function(margin)}

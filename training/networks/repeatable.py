"""What it takes for torch to give the same numbers every time."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from adaptbst.errors import InputError

_GENERATOR_LOCK = threading.RLock()
_CPU = torch.device("cpu")


def usable_device(name: str) -> torch.device:
    """The device of this name, once a tensor has been there and back."""
    try:
        return torch.zeros(1, device=name).to(_CPU).to(name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"Cannot train on {name!r}: {cause}. Give --device cpu.") from error


def reseed(seed: int, device: torch.device) -> None:
    """`torch.manual_seed` would seed every GPU, also those that other work is using."""
    torch.default_generator.manual_seed(seed)
    if device != _CPU:
        state = torch.Generator(device).manual_seed(seed).get_state()
        torch.get_device_module(device).set_rng_state(state, device)


@contextmanager
def seeded(seed: int, device: torch.device = _CPU) -> Iterator[None]:
    """torch has one generator for all threads, such as a Dask worker's, so they take turns."""
    devices = [] if device == _CPU else [device]
    with _GENERATOR_LOCK, torch.random.fork_rng(devices, device_type=device.type):
        reseed(seed, device)
        yield


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """A sum depends on how many threads share it.

    These networks are too small to gain from more.
    """
    threads = torch.get_num_threads()
    if threads > 1:
        torch.set_num_threads(1)
    try:
        yield
    finally:
        if threads > 1:
            torch.set_num_threads(threads)


@contextmanager
def training_on(name: str, seed: int) -> Iterator[torch.device]:
    """Gradients are on, whatever mode the calling program is in."""
    device = usable_device(name)
    with seeded(seed, device), one_torch_thread(), torch.inference_mode(False), torch.enable_grad():
        yield device

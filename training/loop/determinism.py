"""What it takes for torch to give the same numbers every time."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import torch

from adaptbst.errors import InputError

_LOCK = threading.RLock()
_SETTINGS_ARE_ASIDE = threading.Event()
_CPU = torch.device("cpu")
_CPU_MATMUL: Any = getattr(torch.backends.mkldnn, "matmul", None)
_FULL_PRECISION = ("none", "ieee")


def usable_device(name: str) -> torch.device:
    """Return the torch device of this name, or refuse it if a test tensor cannot be moved there."""
    try:
        return torch.zeros(1, device=name).to(_CPU).to(name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"Cannot train on {name!r}: {cause}. Give --device cpu.") from error


def reseed(seed: int, device: torch.device) -> None:
    """Seed torch's random numbers on the CPU and on this one device.

    `torch.manual_seed` would seed every GPU, also those that other work is using.
    """
    torch.default_generator.manual_seed(seed)
    if device != _CPU:
        state = torch.Generator(device).manual_seed(seed).get_state()
        torch.get_device_module(device).set_rng_state(state, device)


@contextmanager
def seeded(seed: int, device: torch.device = _CPU) -> Iterator[None]:
    """Seed torch's random numbers within this block, and restore their state afterwards.

    torch has one generator for all threads, such as a Dask worker's, so a lock makes them take
    turns.
    """
    devices = [] if device == _CPU else [device]
    with _LOCK, torch.random.fork_rng(devices, device_type=device.type):
        reseed(seed, device)
        yield


@contextmanager
def usual_settings() -> Iterator[None]:
    """Within this block torch computes as it does by default, and on one thread.

    A sum depends on how many threads share it, and these networks are too small to gain from more.
    Settings that are as wanted are not touched, so a call takes microseconds.
    """
    with ExitStack() as stack:
        if (threads := torch.get_num_threads()) > 1:
            stack.callback(torch.set_num_threads, threads)
            torch.set_num_threads(1)
        if _is_computing_otherwise():
            stack.enter_context(_in_float32_on_the_cpu())
        yield


def _is_computing_otherwise() -> bool:
    """Whether torch's dtype, device, autocast or matmul precision differs from its default.

    It is also true while another thread has reset them for a time, since they may come back at any
    moment.
    """
    return (
        torch.get_default_dtype() is not torch.float32
        or torch.is_autocast_enabled("cpu")
        or torch.empty(0).device != _CPU
        or _cpu_matmul_precision() not in _FULL_PRECISION
        or _SETTINGS_ARE_ASIDE.is_set()
    )


@contextmanager
def _in_float32_on_the_cpu() -> Iterator[None]:
    """Within this block, make torch compute on the CPU in full float32 precision.

    The default dtype and the precision are shared by all threads, so a lock makes them take turns.
    """
    with _LOCK, torch.autocast("cpu", enabled=False), _CPU, ExitStack() as stack:
        if not _SETTINGS_ARE_ASIDE.is_set():
            stack.callback(_SETTINGS_ARE_ASIDE.clear)
            _SETTINGS_ARE_ASIDE.set()
        stack.callback(torch.set_default_dtype, torch.get_default_dtype())
        torch.set_default_dtype(torch.float32)
        if (precision := _cpu_matmul_precision()) not in _FULL_PRECISION:
            stack.callback(setattr, _CPU_MATMUL, "fp32_precision", precision)
            _CPU_MATMUL.fp32_precision = "ieee"
        yield


def _cpu_matmul_precision() -> str:
    """Read the precision of torch's float32 matrix products on the CPU. "ieee" is full.

    `set_float32_matmul_precision` lowers it. Before torch 2.9 the CPU's setting cannot be read by
    itself, and is taken to be full.
    """
    return _CPU_MATMUL.fp32_precision if _CPU_MATMUL else "ieee"


@contextmanager
def with_gradients() -> Iterator[None]:
    """Within this block torch tracks gradients, with its default settings and on one thread.

    That holds whatever mode the calling program is in.
    """
    with usual_settings(), torch.inference_mode(False), torch.enable_grad():
        yield

"""Make Ctrl-C raise KeyboardInterrupt even when it arrives during a compiled loop.

numba runs some Python code as it hands back the result of a compiled loop. If a signal's handler
raises just then, Python wraps that exception in a SystemError, which no caller expects.
"""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def unwrapped(error: BaseException) -> BaseException:
    """Return the exception, such as KeyboardInterrupt, that numba wrapped in a SystemError.

    Any other `error` is returned as it is.
    """
    while isinstance(error, SystemError) and error.__cause__ and "exception set" in str(error):
        error = error.__cause__
    return error


def interruptible(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Decorate a function that runs compiled loops, so that Ctrl-C raises KeyboardInterrupt."""

    @functools.wraps(function)
    def unwrapping(*values: Arguments.args, **named: Arguments.kwargs) -> Returned:
        try:
            return function(*values, **named)
        except SystemError as error:
            if unwrapped(error) is error:
                raise
            raise unwrapped(error) from None

    return unwrapping

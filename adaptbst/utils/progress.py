"""Say what long work is doing. The command line listens; in a program this is plain logging."""

import logging

_logger = logging.getLogger("adaptbst.progress")
report = _logger.info


def report_share(task: str, done: float) -> None:
    """Say that the share `done` of a task is done. Tasks call this often, so it logs as debug."""
    _logger.debug("%s", task, extra={"done": done})

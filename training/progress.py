"""Say what long work is doing. The command line listens; in a program this is plain logging."""

import logging

report = logging.getLogger("adaptbst.progress").info

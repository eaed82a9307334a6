"""The usual titles of columns, by what they hold. All are in the form that `plain` gives."""

import re


def plain(name: str) -> str:
    """Lower-case a column's title and drop its spaces and punctuation, so Obj_ID becomes objid."""
    return re.sub(r"[\W_]+", "", name.casefold())


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


KEYS = _words("key keys keyid objid object objectid obj lbn lba cachekey anonymizedkey")
"""Titles that surely stand above the keys."""
LIKELY_KEYS = _words(
    "id item itemid page pageid block blockid address addr offset sector url path file node "
    "nodeid request requests word name"
)
"""Titles that stand above the keys unless a surer one does."""
BLOCKS = _words("lbn lba block blockid offset sector address addr page pageid pageno blockno")
HOLDERS = re.compile(
    r"(vol|volume|disk|dev|device|drive|lun|host|server|machine|vm|file|path|inode|ino|table|"
    r"partition|namespace)(id|name|no|num|number|path)?"
)
"""Titles of things, such as disks or files, each of which numbers its own blocks."""
VOLUMES = _words("volume volumeid vol disk diskid disknumber device deviceid dev lun asu")
"""Titles of disks. Each numbers its own blocks, whatever the title of the key's column."""
REPEATS = _words("opcount repeat repeats repeatcount repetitions")
"""Titles that surely say how many requests a row stands for."""
COUNTS = _words(
    "count counts cnt frequency freq hits hitcount occurrences multiplicity requests numrequests "
    "nrequests requestcount accesses numaccesses accesscount"
)
"""Titles that may say so. They may also count something else, such as a request's sectors."""
USERS = re.compile(r"(user|uid|customer|client|visitor|reviewer|author|student)(id|idx|index|no)?")
ITEMS = re.compile(
    r"(item|iid|movie|film|product|book|song|track|video|article|page|paper|business|venue|ad)"
    r"(id|idx|index|no)?"
)
"""With `USERS`, the titles of two columns that number two different sets."""
TIMES = _words("time timestamp ts t unixts unixtime datetime date clocktime realtime")
TIME = re.compile(
    rf"({'|'.join(sorted(TIMES))}|(event|arrival|access|log|query)time|createdat|epochtime)"
    r"([mun]?s|[mun]?secs?|(milli|micro|nano)?seconds|millis|micros|nanos|utc|float)?"
    r"|(?!.*next).*timestamp.*"
)
"""The usual titles for the time of a request, with or without a unit."""
HINT_OF_TIME = re.compile(r"time|date|stamp|epoch|when|start|seen|created|sent|(at|ts)$")
"""What a title may hold that makes its ten-digit numbers times, rather than ids or sizes."""
NEVER_KEYS = TIMES | _words("index idx unnamed0 row seq size objsize bytes op operation weight")
PAIRS = [
    (source + suffix, destination + suffix)
    for source, destination in (
        ("src", "dst"), ("src", "dest"), ("src", "tgt"), ("source", "target"),
        ("source", "destination"), ("source", "dest"), ("from", "to"), ("sender", "receiver"),
        ("sender", "recipient"), ("origin", "destination"), ("caller", "callee"), ("u", "v"),
        ("i", "j"), ("nodea", "nodeb"), ("node1", "node2"), ("ipsrc", "ipdst"),
        ("idorigh", "idresph"),
    )
    for suffix in ("", "id", "ip", "addr", "address", "node", "nodeid", "host", "rack")
]  # fmt: skip
ALL = KEYS | LIKELY_KEYS | {name for pair in PAIRS for name in pair}
"""Every title that may stand above a key, or above an end of a pair."""

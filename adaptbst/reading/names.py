"""The usual names of columns, in their `plain` form."""

import re


def plain(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


KEYS = _words("key keys keyid objid object objectid obj lbn lba cachekey anonymizedkey")
LIKELY_KEYS = _words(
    "id item itemid page pageid block blockid address addr offset sector url path file node "
    "nodeid request requests word name"
)
BLOCKS = _words("lbn lba block blockid offset sector address addr page pageid pageno blockno")
HOLDERS = re.compile(
    r"(vol|volume|disk|dev|device|drive|lun|host|server|machine|vm|file|path|inode|ino|table|"
    r"partition|namespace)(id|name|no|num|number|path)?"
)
"""Each of these has blocks of its own."""
COUNTS = _words("opcount count counts repeat repeats repetitions frequency freq hits numrequests")
VOLUMES = _words("volume volumeid vol disk diskid disknumber device deviceid dev lun asu")
TIMES = _words("time timestamp ts t unixts unixtime datetime date clocktime realtime")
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


def is_of_times(title: str) -> bool:
    """Whether a `plain` title says that its column has the time of each row."""
    return title in TIMES or "timestamp" in title

"""`fit` and `load_policy` leave nothing to compile. Each case needs a process of its own."""

import subprocess
import sys
from dataclasses import replace

import pytest

from adaptbst import Policy, generate, save_policy

PROGRAM = """
from numba.core import event
import adaptbst

history, live = adaptbst.generate({workload!r}).split()
listener = lambda change: (change.links_made, change.links_removed)
policy = {making}

# numba takes this lock both to compile and to load from its cache.
with event.install_recorder("numba:compiler_lock") as compiling:
    for request in live.labels():
        policy.serve(request)
print(policy.totals.rebuilds > 0, len(compiling.buffer))
"""


@pytest.mark.parametrize(
    ("pairs", "q", "price", "is_loaded"),
    [
        (False, "decay", {"cost": 0, "link_cost": 1}, False),
        (True, "auto:steps=2", {"cost": 16}, True),
    ],
)
def test_no_request_waits_for_the_compiler(pairs, q, price, is_loaded, tmp_path):
    workload = f"drift:n=5000,m=2000,hot=3,period=100,pairs={pairs}"
    making = f"adaptbst.Policy({q!r}, on_change=listener, **{price}).fit(history)"
    if is_loaded:
        save_policy(Policy(q, **price).fit(generate(workload).split()[0]), tmp_path / "p")
        making = "adaptbst.load_policy('p', listener)"
    command = [sys.executable, "-c", PROGRAM.format(workload=workload, making=making)]
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == "True 0\n"


def test_nor_does_one_with_side_columns(tmp_path):
    history = generate("drift:n=50,m=2000,hot=3,period=100").split()[0]
    history = replace(history, side={"client": history.requests % 3})
    save_policy(Policy("auto:steps=2", cost=16).fit(history), tmp_path / "p")
    program = PROGRAM.replace("serve(request)", "serve(request, side={{'client': request % 3}})")
    making = "adaptbst.load_policy('p', listener)"
    program = program.format(workload="drift:n=50,m=2000,hot=3,period=100", making=making)
    assert subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path) == b"True 0\n"

"""Have release 0.5.0 write files in which lstm, gru and transformer name what is now hybrid.

Run it with that release, in the empty folder tests/released/0.5.0/networks.
"""

import json
import shutil
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

import write

import adaptbst

TINY = "epochs=1,samples=64,head_width=4,width=4,features=ages"
ENSEMBLE = f"ensemble:members=gru({TINY},cell=rnn)+ensemble(members=transformer({TINY})+decay)"


class Subclassed(adaptbst.GRU):
    """A user's own class."""


NETWORKS = {
    "lstm": f"lstm:{TINY}",
    "gru": f"gru:{TINY}",
    "ensemble": ENSEMBLE,
    "subclassed": f"Subclassed:{TINY},cell=rnn",
}

if __name__ == "__main__":
    shutil.copy("../keys.csv", "keys.csv")
    models = {name: write.write_model(name, "keys.csv", spec) for name, spec in NETWORKS.items()}
    qs = NETWORKS | {"stored": "gru.model"}
    policies = {
        name: write.write_policy(name, "keys.csv", q, "sticky", "budget", 8, 0)
        for name, q in qs.items()
    }
    write.STUDY = write.STUDY.replace('["decay"]', json.dumps([NETWORKS["lstm"], ENSEMBLE]))
    write.write_study()
    Path("facts.json").write_text(json.dumps({"models": models, "policies": policies}, indent=2))

    # This spec is still a valid one, though of another model.
    resumed = write.STUDY.splitlines()
    resumed[1] = 'q = ["lstm:epochs=1,samples=64"]'
    Path("resumed.toml").write_text("\n".join(resumed) + "\n")
    adaptbst.ablate("resumed.toml", "resumed", jobs=1)
    shutil.rmtree("resumed/figures")
    Path("resumed/report.html").unlink()

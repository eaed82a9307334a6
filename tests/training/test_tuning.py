from dataclasses import dataclass
from typing import ClassVar

from adaptbst import Counts, create, generate, tune


def test_tuning_chooses_by_cost():
    trace = generate("regimes:m=3000,dwell=60")
    assert tune(create("q", "decay"), trace, cost=16).half_life <= 32


def test_a_sweep_prints_every_trial_and_trains_the_cheapest(cli):
    cli("generate regimes:m=3000,dwell=60 -o t.csv")
    command = "train t.csv --cost 16 --q decay:half_life=4096|16 -o m"
    assert "Add --tune" in cli(command).err
    _, slow, quick, wrote = (line.split() for line in cli(f"{command} --tune").out.splitlines())
    assert (slow[0], quick[2]) == ("decay:half_life=4096.0", "chosen")
    assert float(quick[1]) < float(slow[1])
    assert wrote[2] == "decay:half_life=16.0,"


@dataclass
class NotingSeeds(Counts):
    seed: int = 0
    seeds: ClassVar = []

    def learn(self, history):
        self.seeds.append(self.seed)
        return {}


def test_the_trials_have_the_seed_of_the_training(cli, small):
    assert cli("train small.csv --q NotingSeeds:prior=1|2 --tune --seed 7 -o m").code == 0
    assert NotingSeeds.seeds == [7, 7, 7]

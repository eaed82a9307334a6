from adaptbst import create
from experiments import generate
from training import tune


def test_tuning_chooses_by_cost():
    trace = generate("regimes:m=3000,dwell=60")
    assert tune(create("q", "decay"), trace, cost=16).half_life <= 32

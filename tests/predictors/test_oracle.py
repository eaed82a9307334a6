import numpy as np
import pytest

from experiments import evaluate, generate


@pytest.mark.parametrize("pairs", [False, True])
def test_a_clean_oracle_gives_the_hindsight_tree(pairs):
    trace = generate(f"drift:n=60,m=600,pairs={pairs}")
    outcome = evaluate(trace, ["oracle", "oracle:noise=0.9"], "optimal", "never", horizon=300)
    clean, noisy = outcome.results[:2]
    assert clean.total == outcome["static-hindsight"].total < noisy.total
    assert clean.reads_future


def test_an_oracle_of_pure_noise_knows_nothing_of_a_workload_with_its_seed():
    trace = generate("uniform:n=50,m=2000,pairs=true")
    outcome = evaluate(trace, "oracle:noise=1", rule="never", horizon=8, baselines="none")
    assert outcome.results[0].log_loss > np.log2(50 * 51 / 2)

"""Networks start from the head that ships, unless they are told not to or cannot."""

import numpy as np
import pytest
from torch import nn

from adaptbst import MLP, SequencePredictor, create, evaluate, generate, load_model, train_model
from predictors.pretrained import SHIPPED
from training.features.group import ALL
from training.forecaster import groups_in
from training.head.shipped_head import SHIPPED_WIDTH

# So little training that the weights stay where they started.
BARELY = {"epochs": 1, "samples": 64, "learning_rate": 1e-6}
HISTORY = generate("zipf:n=20,m=300")


class Summed(SequencePredictor):
    def encoder(self, width):
        return nn.Sequential(nn.Flatten(), nn.Linear(self.context * width, width))


def has_the_shipped_head(q):
    shipped = load_model(SHIPPED).learned
    names = [name for name in shipped if name.startswith("network.head.")]
    return all(
        q.learned_[name].shape == shipped[name].shape
        and np.allclose(q.learned_[name], shipped[name], atol=1e-3)
        for name in names
    )


def test_the_shipped_head_has_the_shape_that_networks_expect():
    shipped = load_model(SHIPPED)
    assert groups_in(shipped.learned) == list(ALL)
    assert len(shipped.learned["network.head.first.bias"]) == SHIPPED_WIDTH
    assert shipped.ancestors == ()


@pytest.mark.parametrize(
    "name", ["mlp", "hybrid", "hybrid:kind=gru", "hybrid:kind=transformer", "pointer", "Summed"]
)
def test_a_network_starts_from_it_and_learns_online(name):
    q = (Summed() if name == "Summed" else create("q", name)).set_params(**BARELY).fit(HISTORY)
    assert has_the_shipped_head(q)
    assert q.chosen() is None
    assert q.online_rate > 0


def test_one_parameter_starts_from_scratch(tmp_path):
    assert not has_the_shipped_head(MLP(from_scratch=True, **BARELY).fit(HISTORY))
    for from_scratch, ancestors in ((True, []), (False, ["pretrained.model"])):
        model = train_model(MLP(from_scratch=from_scratch, **BARELY), [HISTORY], tmp_path / "m")
        assert [each["file"] for each in model.ancestors] == ancestors


@pytest.mark.parametrize("setting", ["features=all-ages", "head_width=8"])
def test_where_it_does_not_fit_the_result_says_so(setting):
    q = f"mlp:epochs=1,samples=64,{setting}"
    outcome = evaluate(HISTORY, q, rule="never", baselines="none")
    assert "from_scratch=true" in outcome.results[0].q_used
    assert "starts from scratch, since the shipped head" in outcome.notes[0]

from hypothesis import given
from hypothesis import strategies as st

from adaptbst.components.specs import member_specs, quoted, settings_in, swept

TEXTS = st.text(st.sampled_from('a ,|()+=:"\\'), max_size=8)


@given(TEXTS, TEXTS)
def test_a_quoted_value_survives_sweeps_and_lists_of_members(one, other):
    spec = f"ensemble:members=given(path={quoted(one)}|{quoted(other)})+decay,seed=1"
    paths = []
    for each in swept(spec):
        given_spec, decay = member_specs(settings_in(each)["members"])
        assert (decay, settings_in(each)["seed"], swept(each)) == ("decay", "1", [each])
        paths.append(settings_in(given_spec)["path"])
    assert paths == list(dict.fromkeys([one, other]))

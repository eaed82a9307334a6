"""Every public name is documented, and its example runs."""

import doctest

import pytest

import adaptbst


@pytest.mark.parametrize("name", adaptbst.__all__)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = getattr(adaptbst, name)
    names = {"adaptbst": adaptbst} | {each: getattr(adaptbst, each) for each in adaptbst.__all__}
    examples = doctest.DocTestParser().get_doctest(public.__doc__, names, name, None, 0)
    assert public.__doc__
    assert not doctest.DocTestRunner().run(examples).failed

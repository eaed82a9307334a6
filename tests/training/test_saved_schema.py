"""Every attribute of a saved class is part of a file format. These tests notice a change."""

import json

import pytest
import schema

from adaptbst import InputError, Policy, generate, load_policy, save_policy
from adaptbst.model_files.container import read_container, write_container
from adaptbst.utils.arrays import as_array, as_text
from adaptbst.utils.packages import is_ours
from training.policy_files import migrations, saved_schema
from training.policy_files.arrays import compressed, decompressed
from training.policy_files.changes import Added, Dropped, Renamed
from training.policy_files.saved_classes import ClassName, class_named, our_name, our_paths

LISTED = saved_schema.listed()
NEXT = LISTED.format + 1


def test_the_saved_schema_is_that_of_the_code():
    code = schema.in_the_code()
    if complaints := schema.missing_migrations(LISTED, code):
        advice = "policy_files/migrations.py lacks these lines. Add them, and run make schema."
        pytest.fail("\n".join([advice, *complaints]), pytrace=False)
    if code != LISTED:
        differing = ", ".join(schema.differences(LISTED, code))
        pytest.fail(f"The list is out of date in {differing}. Run make schema.", pytrace=False)


def test_the_saved_schema_names_every_base_class_that_has_state():
    for name in our_paths():
        for base in class_named(ClassName(None, name)).__mro__:
            if is_ours(base.__module__) and schema.set_within(schema.source_of(base)):
                assert our_name(base.__module__, base.__qualname__), base


def code_with(names, gone=(), new=()):
    """The schema of code in which `start` sets other attributes."""
    classes = dict(LISTED.classes)
    for name in names:
        started = classes[name].once_started - set(gone) | set(new)
        classes[name] = classes[name]._replace(once_started=started)
    return saved_schema.Schema(LISTED.format, classes)


RULES = [name for name, each in LISTED.classes.items() if "planner" in each.once_started]
RULES.remove("Policy")


@pytest.mark.parametrize(
    ("code", "line"),
    [
        (code_with(["Guard"], ["_overruled"], ["_x"]), Renamed(NEXT, "Guard", "_overruled", "_x")),
        (code_with(["Guard"], gone=["_spare"]), Dropped(NEXT, "Guard", "_spare")),
        (code_with(RULES, new=["_x"]), Added(NEXT, "Rule", "_x", "VALUE")),
    ],
)
def test_the_saved_schema_prints_the_one_line_that_is_missing(code, line):
    (complaint,) = schema.missing_migrations(LISTED, code)
    printed = complaint.partition(". Add ")[2]
    assert eval(printed, vars(migrations) | {"VALUE": "VALUE"}) == line
    assert schema.missing_migrations(LISTED, code, [line]) == []


@pytest.fixture
def saved(tmp_path):
    history, live = generate("drift:n=50,m=900,hot=3").split()
    policy = Policy("decay", cost=16).fit(history)
    policy.serve_many(live[:200])
    save_policy(policy, tmp_path / "p")
    return tmp_path / "p", live[200:], policy.serve_many(live[200:])


def rename_in_file(path, old, new):
    """As if other code had written it."""
    about, arrays = read_container(path, "policy_format", NEXT, "a test")
    state = as_text(decompressed(arrays["state"], about["layouts"]["state"]))
    renamed = as_array(state.replace(json.dumps(old), json.dumps(new)))
    arrays["state"], about["layouts"]["state"] = compressed(renamed)
    write_container(path, json.loads(json.dumps(about)), arrays)


def test_a_file_that_does_not_fit_the_saved_schema_is_refused_at_once(saved):
    path, _, _ = saved
    rename_in_file(path, "_overruled", "_vetoed")
    with pytest.raises(InputError, match="its Guard lacks _overruled and has an unknown _vetoed"):
        load_policy(path)


def test_one_line_brings_such_a_file_to_the_saved_schema(saved, monkeypatch):
    path, rest, total = saved
    rename_in_file(path, "_overruled", "_vetoed")
    line = Renamed(NEXT, "Guard", "_vetoed", "_overruled")
    monkeypatch.setattr(migrations, "CHANGES", [*migrations.CHANGES, line])
    assert load_policy(path).serve_many(rest) == total

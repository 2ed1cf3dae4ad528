"""What an editor shows of the public interface. ``typed_use.py`` holds what mypy must see."""

import inspect

import pytest

import pygsp_joint as pj


@pytest.mark.parametrize("name", ["analyze", "synthesize", "localize", "compute_frame"])
def test_the_options_of_filter_are_visible_wherever_they_are_taken(name):
    options = dict(list(inspect.signature(pj.JointFilter.filter).parameters.items())[2:])
    found = inspect.signature(getattr(pj.JointFilter, name)).parameters
    assert {key: found[key].default for key in options} == {
        key: option.default for key, option in options.items()
    }

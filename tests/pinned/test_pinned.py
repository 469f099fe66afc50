"""Results do not move unless a fault is corrected. The example studies' pins are checked in test_examples.py."""

import pytest

from tests.pinned import cases


@pytest.mark.filterwarnings("ignore::windgrid.WindgridWarning")
@pytest.mark.parametrize("name", cases.SIMULATED)
def test_a_result_is_as_pinned(name):
    cases.check(name, cases.SIMULATED[name]())

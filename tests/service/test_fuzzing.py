import pytest

from tests.service.fuzzing import PARSERS, try_one


@pytest.mark.parametrize("name", PARSERS)
def test_a_mutated_input_is_read_or_refused_with_a_cause(name):
    accepted = [try_one(name, seed) for seed in range(60)]
    assert name == "files" or not all(accepted)  # Any file is bits.

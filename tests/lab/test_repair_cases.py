import pytest

from repair_cases import CASES, Live


@pytest.mark.parametrize("case", CASES)
def test_on_real_processes(case, start_lab):
    case(lambda *links, **keys: Live(start_lab(*links, **keys)))

from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from routerd.model.spans import subtract, union
from routerd.model.timeline import Timeline

span = st.tuples(st.integers(0, 20), st.integers(0, 20))


def instants(spans):
    return {instant for start, end in spans for instant in range(start, end)}


@given(st.lists(span), st.lists(span))
def test_spans_behave_as_sets(first, second):
    difference = subtract(union(first), union(second))
    assert instants(union(first)) == instants(first)
    assert instants(difference) == instants(first) - instants(second)
    assert difference == union(difference)


@given(st.lists(st.tuples(span, st.integers(-3, 3))))
def test_a_timeline_behaves_as_a_list(changes):
    timeline, values = Timeline(5), [5] * 25
    for (start, end), amount in changes:
        timeline.add(start, end, amount)
        values[start:end] = [value + amount for value in values[start:end]]
    steps = timeline.steps(0, 25)
    assert [value for start, end, value in steps for _ in range(start, end)] == values
    assert all(left[2] != right[2] for left, right in pairwise(steps))
    assert timeline.lowest(3, 9) == min(values[3:9])


def test_the_instants_with_at_least_so_much():
    timeline = Timeline(5)
    timeline.add(10, 20, -3)
    timeline.add(15, 30, 2)
    assert timeline.at_least(5, 3, 40) == [(3, 10), (20, 40)]
    assert timeline.at_least(4, 12, 18) == [(15, 18)]
    assert timeline.at_least(8, 0, 99) == []

"""Short runs show the papers' effects. The long ones hold the figures to the published values."""

from dataclasses import replace

import pytest

from routerd.experiments import catalog, hop_by_hop, queue_size, rmcp_figures, tamcra_loop
from routerd.experiments.frame import Case
from routerd.experiments.networks import mesh
from routerd.experiments.runner import run

from support import topology


def only(experiment, parameter, trials):
    narrowed = replace(experiment, cases=lambda _: [Case(parameter, trials, trials)])
    return run(narrowed, jobs=1).rows


def values(rows, measure):
    return {(row.series, row.x): row.estimate.value for row in rows if row.measure == measure}


@pytest.mark.parametrize(
    "name", [name for name in catalog.EXPERIMENTS if not name.startswith(("dmr", "probe", "dar"))]
)
def test_each_runs_on_a_network_in_two_parts_with_parallel_links(name):
    own = topology("A-B", "A-B", "B-C", "A-C", "X-Y")
    assert run(catalog.find(name), topology=own, trials=1, jobs=1).rows


def test_the_mesh():
    assert sorted(mesh(2).links) == [(0, 1), (0, 2), (1, 3), (2, 3)]
    assert len(mesh(10).links) == 180


def test_figure_7_in_outline():
    rows = only(rmcp_figures.FIGURE_7, 7, 12)
    for row in rows:
        if row.measure == rmcp_figures.SUCCESS:
            assert row.estimate.value == pytest.approx(row.published, abs=0.1), row
    missed = values(rows, rmcp_figures.FAILURE)
    assert missed["R_MCP, 1 attempt", 4] < missed["Jaffe's first", 4] < missed["Chen, x = 2", 4]


def test_hop_by_hop_is_always_exact_with_one_metric_only():
    one, two = (only(hop_by_hop.EXPERIMENT, (20, metrics), 60) for metrics in (1, 2))
    assert values(one, hop_by_hop.BY_METRICS) == {("by destination", 1): 1}
    assert 0.85 < values(two, hop_by_hop.BY_METRICS)["by destination", 2] < 0.98


def test_samcra_keeps_more_than_it_needs():
    mean = values(only(queue_size.EXPERIMENT, 25, 20), queue_size.MEAN)
    assert 1 < mean["least k that is exact", 25] < 1.3 < mean["kept by SAMCRA, no look-ahead", 25]


def test_the_example_loops_as_the_paper_says():
    rows = [row for row in only(tamcra_loop.EXPERIMENT, None, 1) if row.published is not None]
    assert [row.estimate.value for row in rows] == [row.published for row in rows] == [0, 1, 0]


def test_only_the_active_ways_keep_tight_limits():
    held = {
        r.series: r.estimate.value
        for r in only(catalog.find("active-forwarding"), None, 4)
        if r.x == 0
    }
    assert held["active SAMCRA"] == held["active constraints"] == 1
    assert held["active constraints, classes only"] < held["by destination"] < 1


@pytest.mark.long
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("name", ["rmcp-fig7", "rmcp-fig8", "rmcp-fig9", "hop-by-hop"])
def test_the_published_figures(name):
    held = [
        row
        for row in run(catalog.find(name)).rows
        if row.measure in (rmcp_figures.SUCCESS, hop_by_hop.BY_SIZE)
        and row.series.startswith(("optimal", "R_MCP", "by destination"))
        and row.published is not None
    ]
    assert held
    for row in held:
        # The middle of Figure 9 does not come within 0.015, as docs/papers.md explains.
        tolerance = 0.02 if (name, row.x) == ("rmcp-fig9", 3) else 0.015
        assert row.estimate.value == pytest.approx(row.published, abs=tolerance), row

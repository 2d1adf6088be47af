"""Maximum closures and nested pits, against a minimum cut by OR-Tools."""

import numpy as np
import pytest
from ortools.graph.python.max_flow import SimpleMaxFlow

from cpcuts.scheduling.closure import PitFinder, nested_pits
from cpcuts.scheduling.pseudoflow import Predecessors


def by_minimum_cut(values, arcs):
    """The source's side of the cut is the smallest best closure."""
    count, flow = len(values), SimpleMaxFlow()
    nodes, values = np.arange(count), values.astype(np.int64)
    flow.add_arcs_with_capacity(arcs[:, 0], arcs[:, 1], np.full(len(arcs), 2**40))
    flow.add_arcs_with_capacity(np.full(count, count), nodes, values.clip(min=0))
    flow.add_arcs_with_capacity(nodes, np.full(count, count + 1), (-values).clip(min=0))
    assert flow.solve(count, count + 1) == SimpleMaxFlow.OPTIMAL
    return np.isin(nodes, flow.get_source_side_min_cut())


def random_graph(random, cycles):
    """With repeated arcs and loops. Short arcs make long chains."""
    count = random.integers(1, 300)
    tails = random.integers(count, size=random.integers(4 * count))
    steps = random.integers(-5 * cycles, random.choice([3, 20, 300]), size=len(tails))
    return count, np.column_stack([tails, (tails + steps).clip(0, count - 1)])


@pytest.mark.parametrize("cycles", [False, True])
@pytest.mark.parametrize("largest", [2, 1000])
def test_the_best_pit_is_the_smallest_minimum_cut(cycles, largest):
    random = np.random.default_rng(largest)
    for _ in range(300):
        count, arcs = random_graph(random, cycles)
        finder, values = PitFinder(arcs), random.integers(-largest, largest + 1, count)
        for shift in (0, 1, -1):
            found = finder.best_pit(values + float(shift))
            assert (found == by_minimum_cut(values + shift, arcs)).all()


@pytest.mark.parametrize("scale", [1e-300, 1, 1e300])
def test_values_of_any_size_are_weighed(scale):
    values = scale * np.array([3.0, -2, 1, -2])
    assert PitFinder(np.array([(0, 1), (2, 3)])).best_pit(values).tolist() == [1, 1, 0, 0]


def test_each_shell_is_the_best_pit_at_its_factor():
    random = np.random.default_rng(0)
    for _ in range(60):
        count, arcs = random_graph(random, cycles=False)
        revenue, cost = random.integers(0, 4, count), random.integers(1, 30, count)
        factors = np.unique(random.integers(1, 25, random.integers(1, 12)))
        values = {factor: factor * revenue - cost for factor in factors}
        shell = nested_pits(Predecessors.of(arcs, count), values.__getitem__, factors)
        for place, factor in enumerate(factors):
            assert ((shell <= place) == by_minimum_cut(values[factor], arcs)).all()

"""PyVRP, with the depot as a reload depot so that a vehicle can plan several trips."""

import warnings

import pyvrp
from pyvrp.exceptions import PenaltyBoundWarning
from pyvrp.stop import FirstFeasible, MaxIterations, MultipleCriteria

from tools.benchmarks.rolling import Problem, Routes

_ITERATIONS = 300


def solve_with_pyvrp(problem: Problem, seed: int, any_plan: bool = False) -> Routes | None:
    data = pyvrp.ProblemData(
        locations=[pyvrp.Location(0, 0) for _ in problem.legs_s[0]],
        clients=[
            pyvrp.Client(
                place,
                delivery=[problem.sizes[place - 1]],
                tw_late=deadline_s,
                release_time=problem.ready_s[place - 1],
            )
            for place, deadline_s in enumerate(problem.deadlines_s, 1)
        ],
        depots=[pyvrp.Depot(0)],
        vehicle_types=[
            pyvrp.VehicleType(capacity=[room], tw_early=start_s, profile=pace, reload_depots=[0])
            for start_s, room, pace in zip(
                problem.starts_s, problem.capacities, problem.paces, strict=True
            )
        ],
        distance_matrices=problem.legs_s,
        duration_matrices=problem.legs_s,
    )
    stop = MultipleCriteria([MaxIterations(_ITERATIONS), *[FirstFeasible()] * any_plan])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PenaltyBoundWarning)  # a bisection asks the impossible
        best = pyvrp.solve(data, stop, seed, collect_stats=False).best
    if not best.is_feasible():
        return None
    routes: Routes = [[] for _ in problem.starts_s]
    for route in best.routes():
        routes[route.vehicle_type()] = [step.idx + 1 if step.is_client() else 0 for step in route]
    return routes

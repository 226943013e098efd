"""The swarm alone, refinement from random starts alone, and both, given the same time."""

from _report import geometric_mean, parser, report

import gfo

SIZES = (12, 18, 21, 24, 30, 36, 44, 50)

if __name__ == "__main__":
    options = parser(__doc__, authors=False)
    options.add_argument("--seeds", type=int, default=4)
    seeds = range(1, options.parse_args().seeds + 1)
    costs, times = {"both": [], "refine": [], "swarm": []}, {"both": 0, "refine": 0, "swarm": 0}
    print(f"J over that of edition 1\n{'N':>4}" + "".join(f"{name:>10}" for name in costs))
    for N in SIZES:
        best = gfo.library.info(N, edition=1)["cost"]
        # Seed 0 only finds the effort at which each method takes as long as the default.
        pace = {
            name: gfo.optimize(N, method=name, slack=1, full_output=True).seconds for name in costs
        }
        for name in costs:
            effort = pace["both"] / pace[name]
            runs = [
                gfo.optimize(N, method=name, seed=seed, effort=effort, slack=1, full_output=True)
                for seed in seeds
            ]
            costs[name].append(geometric_mean([run.cost / best for run in runs]))
            times[name] += sum(run.seconds for run in runs)
        print(f"{N:4}" + "".join(f"{values[-1]:10.3f}" for values in costs.values()), flush=True)
    for name in ("refine", "swarm"):
        ratio = geometric_mean(costs[name]) / geometric_mean(costs["both"])
        report(f"{name} over both: J, geometric mean", ratio)
        report(f"{name} over both: time", times[name] / times["both"])

"""One worker with ten times the work: CPU beyond its start-up, the best of three"""

from .measuring import one_worker, print_table

GRID = {"lrr": 0.5, "tau2": [0.2, 0.4, 0.6, 0.8, 1], "k": 100, "n": [4, 40, 250]}
BASE = {"replications": 4000, "grid": GRID}
LARGER = {
    "replications": BASE | {"replications": 40_000},
    "configurations": BASE | {"grid": GRID | {"lrr": [step / 10 for step in range(1, 11)]}},
    "k": BASE | {"grid": GRID | {"k": 1000}},
}
NEXT_TO_NOTHING = {"replications": 1, "grid": {"lrr": 0, "tau2": 0, "k": 2, "n": 4}}


def main():
    campaigns = {"start-up": NEXT_TO_NOTHING, "base": BASE} | LARGER
    rounds = [{name: one_worker(each) for name, each in campaigns.items()} for _ in range(3)]
    best = {name: min((each[name] for each in rounds), key=lambda u: u.cpu) for name in campaigns}
    start, base = best["start-up"].cpu, best["base"]
    rows = [
        [
            name,
            f"{(best[name].cpu - start) / (base.cpu - start):.1f}",
            f"{best[name].megabytes:.0f}",
        ]
        for name in LARGER
    ]
    print_table(["ten times the", "times the CPU", f"peak MB, from {base.megabytes:.0f}"], rows)

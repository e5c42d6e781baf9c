"""`relcal.sensitivity` against real refits: its error on seeded random studies, and its share of their time.

python benchmarks/sensitivity.py [STUDIES]
"""

import sys
import time

import numpy as np

import relcal

SHARE, LEAST = 0.1, 0.001  # of the change that a refit gives, and besides: what a sensitivity may be off by


def random_study(seed):
    """Members under two loads, with fractiles, and perhaps cases, a kink, a floor or the target of today."""
    random = np.random.default_rng(seed)

    def about(value, share=0.3):
        return round(value * random.uniform(1 - share, 1 + share), 3)

    def chance(share):
        return random.random() < share

    members = ["steel", "concrete", "timber"][: random.integers(2, 4)]
    resistance = {member: {"cov": about(0.07 + 0.04 * at)} for at, member in enumerate(members)}
    resistance |= {"dist": str(random.choice(["lognormal", "weibull"], p=[0.8, 0.2])), "by": "member"}
    study = {
        "target_beta": about(3.6, 0.1),
        "situations": {"member": members, "a": {"from": 0.1, "to": about(0.7, 0.2), "points": 4}},
        "variables": {
            "R": {**resistance, "mean": 1, "fractile": 0.05},
            "G": {"dist": "normal", "bias": about(1.02, 0.05), "cov": f"{about(0.08)} + 0.02 * a"},
            "theta": {"dist": "lognormal", "mean": 1, "std": about(0.1)},
            "Q": {"dist": "gumbel", "mean": 1, "cov": about(0.25), "fractile": 0.9},
        },
        "limit_state": {"g": "z * R - (1 - a) * G - a * theta * Q"},
        "design": {"format": "lrfd", "resistance": "phi * R", "combinations": {}},
        "factors": {
            "phi": {"by": "member", "min": 0.3, "max": about(0.95, 0.1) if chance(0.3) else 1.5},
            "gamma_G": 1.25,
            "gamma_Q": {"min": 0.8, "max": about(1.7, 0.1) if chance(0.3) else 3},
        },
        "objective": {"measure": str(random.choice(["beta", "asymmetric", "strength"], p=[0.7, 0.2, 0.1]))},
        "analysis": {"method": "sorm" if chance(0.15) else "form"},
    }
    study["design"]["combinations"]["usual"] = "gamma_G * (1 - a) * G + gamma_Q * a * Q"
    if chance(0.2):
        study["design"]["combinations"]["heavy"] = "1.4 * (1 - a) * G + 0.6 * gamma_Q * a * Q"
    if chance(0.3):
        study["variables"]["Q"]["fractile_of"] = "theta * Q"
    if chance(0.3):
        study["cases"] = {"season": ["summer", "winter"]}
        study["variables"]["G"]["cov"] = {"by": "season", "summer": about(0.14), "winter": 0.06}
        study["variables"]["theta"] |= {"std": {"by": "season", "summer": 0.05, "winter": about(0.12)}}
        study["variables"]["Q"].pop("fractile_of", None)
    if chance(0.3):
        study["correlation"] = [["G", "Q", about(0.3)]]
    if chance(0.3):
        study["objective"]["min_beta"] = study["target_beta"] - about(0.06)
    elif chance(0.4):
        study["current"] = {"factors": {"phi": about(0.8, 0.1), "gamma_Q": 1.5}}
        study["target_beta"] = "current" if chance(0.5) else {"from": "current", "per": "member"}
    if chance(0.15):
        study["objective"]["stages"] = [{"member": "steel"}, {}]
    if seed % 3 == 2:  # a product of factors, as in the Eurocodes
        study["design"]["resistance"] = "R / (1.6 * phi)"
    return study


def settings(study, result):
    """Each row of the table with the `set` that it stands for, worked out from the study itself."""
    given = relcal.load(study).to_mapping() if isinstance(study, str) else study
    for row in result.tables["sensitivity"].records():
        value = given
        for step in row["input"].split("."):
            value = value[step]
        if row["input"] == "target_beta" and not isinstance(value, float):
            continue
        factor = 1 + row["change"]
        yield row, {row["input"]: f"({value}) * {factor}" if isinstance(value, str) else value * factor}


def values_of(result):
    return {row["name"]: row["value"] for row in result.tables["factors"].records() if row["free"]}


def worst_error(study, every=1):
    """The largest error of a factor or an index as a share of what is allowed, and the sensitivity."""
    result, base, worst = relcal.sensitivity(study), relcal.run(study), 0.0
    before = values_of(base) | {key: base.summary[key] for key in ("beta_min", "beta_mean")}
    for row, setting in list(settings(study, result))[::every]:
        held = relcal.run(study, set=setting, factors_from=base).summary
        after = {key: held[key] for key in ("beta_min", "beta_mean")}
        try:
            after |= values_of(relcal.run(study, set=setting))
        except relcal.AnalysisError:
            assert row["note"], row
        errors = [
            abs(row[key] - own) / (SHARE * abs(own - before[key]) + LEAST) for key, own in after.items()
        ]
        worst = max(worst, np.nan_to_num(errors, nan=np.inf).max())
    return worst, result


def share_of_time(study, turns=3):
    """The CPU time of all inputs together, over that of their refits: the best of some turns each."""
    moves = [setting for _, setting in settings(study, relcal.sensitivity(study))]

    def seconds(work):
        start = time.process_time()
        work()
        return time.process_time() - start

    works = (lambda: relcal.sensitivity(study), lambda: [relcal.run(study, set=move) for move in moves])
    quick, real = np.min([[seconds(work) for work in works] for _ in range(turns)], axis=0)
    return quick, real, len(moves)


def main(count):
    worst, moves, full = 0.0, 0, 0
    for seed in range(count):
        try:
            error, result = worst_error(random_study(seed))
        except relcal.AnalysisError:  # Its floor is out of reach before anything is moved.
            continue
        worst, moves = max(worst, error), moves + 2 * result.summary["inputs"]
        full += result.summary["full_runs"]
        print(f"seed {seed}: {error:.3f} of the error allowed, {result.summary['full_runs']} full runs")
    print(f"{moves} moves, {full} by full runs; the worst has {worst:.3f} of the error allowed")
    quick, real, count = share_of_time("eurocode/load_factors")
    print(f"eurocode/load_factors: {quick:.2f} s for {count} moves, {quick / real:.3f} of the refits' time")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 40)

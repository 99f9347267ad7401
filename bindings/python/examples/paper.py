"""Reproduces the figures of "Private Structured-Subset Retrieval", and plots the trade-off.

python paper.py [CHART]     It needs matplotlib. CHART is tradeoff.png by default.
"""

import sys
from fractions import Fraction

from matplotlib.figure import Figure

import pssr

EXAMPLE = [{1, 3}, {2, 3}, {3, 4}, {4, 5}]


def print_figures() -> None:
    bounds = pssr.bounds(EXAMPLE)
    print(
        f"the worked example: R^* = {bounds.rate_bound}, R_* = {bounds.rate}, L_* = {bounds.subpackets_bound}"
    )
    print(pssr.plan(EXAMPLE, scheme="balanced"), end="\n\n")

    for family in ["full:5,2", "contiguous:7,3"]:
        plan = pssr.plan(family, scheme="balanced")
        print(f"{family}: rate {plan.rate} with {plan.subpackets} subpackets")
    for family in ["blocks:6,2", "full:16,4", "cyclic:10,3"]:
        bounds = pssr.bounds(family)
        print(f"{family}: R^* = {bounds.rate_bound}, R_* = {bounds.rate}")
    bounds = pssr.bounds("full:10,3", earlier=True)
    print(f"full:10,3: R_* = {bounds.rate}, and the earlier scheme has {bounds.earlier_rate}")


def plot(frontiers: dict[str, list[pssr.TradeOff]], bound: Fraction, path: str) -> None:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for label, frontier in frontiers.items():
        subpackets = [point.subpackets for point in frontier]
        axes.step(subpackets, [float(point.rate) for point in frontier], "o-", where="post", label=label)
    axes.axhline(float(bound), color="gray", linestyle="--", label=f"no scheme passes {bound}")
    axes.set_xscale("log", base=2)
    axes.set(xlabel="subpackets", ylabel="rate", title="2 of 5 messages from two servers")
    axes.legend()
    figure.savefig(path)


if __name__ == "__main__":
    print_figures()
    plot(
        {"the example's 4 sets": pssr.tradeoff(EXAMPLE), "all 10 sets": pssr.tradeoff("full:5,2")},
        pssr.bounds(EXAMPLE).rate_bound,
        sys.argv[1] if len(sys.argv) > 1 else "tradeoff.png",
    )

import doctest
import pickle
import re
import runpy
import sys
from fractions import Fraction
from pathlib import Path

import pytest

import pssr

ROOT = Path(__file__).parents[3]
PAPER = [{1, 3}, {2, 3}, {3, 4}, {4, 5}]


def test_a_family_may_be_spelled_in_any_way():
    path = ROOT / "data/families/paper.txt"
    labelled = {f"set {number}": members for number, members in enumerate(PAPER)}
    for family in [PAPER, (iter(members) for members in PAPER), path, str(path), labelled]:
        assert pssr.bounds(family) == pssr.Bounds(Fraction(8, 13), True, Fraction(8, 13), 8, None)
    assert pssr.bounds("full:20,7").rate == Fraction(8150875280913, 14051926580596)
    assert pssr.bounds("contiguous:100000,8", time_limit=1).rate_bound == pytest.approx(0.5)


def test_a_plan_prints_its_table_and_survives_a_file(tmp_path):
    plan = pssr.plan(PAPER, scheme="balanced")
    assert (plan.rate, plan.subpackets, plan.symbols_per_server) == (Fraction(8, 13), 8, 13)
    assert str(plan).count("server 1") == 4
    assert "for {4, 5}" in str(plan)
    plan.save(tmp_path / "plan")
    assert pssr.Plan.load(tmp_path / "plan") == pickle.loads(pickle.dumps(plan)) == plan


def test_options_steer_the_plan(store):
    assert pssr.plan(PAPER, scheme="balanced", max_subpackets=6).rate == Fraction(6, 11)
    assert pssr.plan(PAPER, scheme="balanced", min_rate=0.5).subpackets == 4
    assert pssr.plan("full:all,1", servers=5, collude=2, spare=1, manifest=store.manifest).rate == Fraction(
        2, 5
    )
    assert pssr.tradeoff(PAPER)[-2:] == [(6, Fraction(6, 11), True), (8, Fraction(8, 13), True)]


def test_the_linear_scheme_beats_the_papers_rate():
    sets = [{1, 2}, {1, 3}, {2, 3}, {4, 5}]
    bounds = pssr.bounds(sets, time_limit=300)
    assert (bounds.rate, bounds.linear_rate) == (Fraction(14, 23), Fraction(8, 13))
    plan = pssr.plan(sets, scheme="linear", time_limit=300)
    assert (plan.scheme, plan.rate, plan.subpackets) == ("linear", Fraction(8, 13), 8)
    with pytest.raises(pssr.PlanningError, match="two servers"):
        pssr.tradeoff(sets, scheme="linear", servers=3)


@pytest.mark.parametrize(
    ("family", "options", "error", "cause"),
    [
        ("full:2,5", {}, pssr.InputError, "5"),
        ("nowhere.txt", {}, FileNotFoundError, "nowhere.txt"),
        (["ab", "cd"], {}, TypeError, "collection of names"),
        (PAPER, {"scheme": "best"}, pssr.InputError, "there are auto, balanced"),
        (PAPER, {"collude": 2}, pssr.InputError, "leave no room"),
        (PAPER, {"min_rate": Fraction(9, 10)}, pssr.PlanningError, "the best has 8/13"),
        (PAPER, {"time_limit": -1}, pssr.InputError, "seconds"),
    ],
)
def test_an_error_is_raised_by_its_cause(family, options, error, cause):
    with pytest.raises(error, match=cause):
        pssr.plan(family, **options)


def test_the_example_gives_the_papers_figures(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["paper.py", str(tmp_path / "chart.png")])
    runpy.run_path(str(ROOT / "bindings/python/examples/paper.py"), run_name="__main__")
    printed = capsys.readouterr().out
    for figure in [
        "R_* = 8/13, L_* = 8",
        "82/135 with 82",
        "12/19 with 8",
        "4/7",
        "1144/2061",
        "has 635/1144",
    ]:
        assert figure in printed
    assert (tmp_path / "chart.png").read_bytes().startswith(b"\x89PNG")


def test_the_examples_in_the_docs_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for module in [pssr, pssr._planning]:
        outcome = doctest.testmod(module)
        assert outcome.attempted and not outcome.failed
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    assert blocks
    Path("page.py").write_text("\n".join(blocks))
    runpy.run_path("page.py")


def test_a_plan_whose_answers_may_vary_comes_with_a_warning():
    with pytest.warns(UserWarning, match="whose size varies"):
        plan = pssr.plan("full:2,1", scheme="layered")
    assert "rate 1/2 over the network, and 2/3 on average" in repr(plan)

"""`bandits compare` on tables with features."""

import json

import pytest

from bandit_agents._cli import main


@pytest.fixture
def compare(tmp_path, capsys):
    path = tmp_path / "table.csv"
    path.write_text("colour,a,b,kind\n" + "red,1,0,x\nblue,0,1,z\n" * 100, encoding="utf-8")

    def compare(*flags):
        main(["compare", "--table", str(path), "--runs", "2", "--jobs", "1", "--json", *flags])
        return capsys.readouterr()

    return compare


@pytest.mark.parametrize("flags", ["--label kind", "--columns a,b --features colour"])
def test_the_default_agents_show_what_features_are_worth(compare, flags):
    out, err = compare(*flags.split())
    agents = json.loads(out)["agents"]
    assert [name for name in agents if agents[name]["ignores_features"]] == ["thompson"]
    assert agents["linucb"]["reward"] > 190 and agents["thompson"]["reward"] < 130
    assert "as categories, one-hot: 'colour' (2)" in err


def test_a_label_takes_no_columns(compare):
    assert "leave --columns out" in compare("--label", "kind", "--columns", "a,b").err

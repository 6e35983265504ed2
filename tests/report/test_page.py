from html.parser import HTMLParser

import pytest

from mpc_tv.report import page
from tests.simulation.examples import replay, scenario

NAME = "<script>alert(1)</script> & Co"
MODES = ["$\\bad{$", '<b a="1">冷']


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.targets = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.targets += [value for key, value in attributes if key.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def report():
    example = scenario(
        {
            "states": {"x": {"initial": 0, "unit": "$/$"}},
            "modes": {name: {"b": b} for b, name in enumerate(MODES)},
            "dynamics": {"x": "b"},
        },
        name=NAME,
        description="</p><img src=x> $title",
        constraints=[{"require": "x <= 1.5"}],
        rules=[{"max_switches": 1, "per": "run"}, {"min_on": 1, "of": MODES[0]}],
    )
    run = replay(example, [1, 0, 1, 1], statuses=("ok", "timeout", "timeout", "ok"))
    return Page(page.render([run], [NAME]))


def test_names_stay_text_in_the_page_and_in_its_plots(report):
    assert not {"script", "img", "b"} & set(report.tags)
    assert {NAME, *MODES, "x ($/$)", "</p><img src=x> $title"} <= set(report.texts)


def test_nothing_is_fetched(report):
    assert report.tags.count("svg") == 4
    assert all(target.startswith(("#", "data:")) for target in report.targets)


def test_it_tells_what_went_wrong(report):
    text = "|".join(report.texts)
    assert "|broken at t = 2: " in text
    assert "|x <= 1.5|hard|2 of 4|1.5 at t = 4|" in text
    assert "|timeout|t = 1|t = 3|2|" in text

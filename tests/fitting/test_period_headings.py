import pytest

from transcribe.fitting.counts import period_reading


@pytest.mark.parametrize("heading", ["Week starting", "week_beginning", "WeekCommencing", "Week of", "w/c"])
def test_a_heading_says_that_periods_start(heading):
    assert period_reading(heading, None) == ("starting", [])


@pytest.mark.parametrize("heading", ["Week ending", "date", "Week of year", "days from onset"])
def test_other_periods_end(heading):
    assert period_reading(heading, None) == ("ending", [])


def test_an_option_against_the_heading_wins_with_a_warning():
    reading, (warning,) = period_reading("Week ending", "starting")
    assert reading == "starting" and "Week ending" in warning


def test_the_command_follows_the_heading_and_says_so(cli, write):
    model = write("time: {start: 0, end: 4}\nparameters: {k: 1}\nstates: {x: 0}\ndynamics: {x: k*t}\n")
    data = write("Day starting,n\n0,1\n1,3.01\n2,4.99\n3,7\n", "n.csv")
    run = ("fit", model, data, "--time", "Day starting", "--estimate", "k", "--count", "n=k*t", "--starts", 1)
    assert cli(*run, "--json").json["parameters"]["k"]["value"] == pytest.approx(2, rel=0.01)
    assert "period starting" in cli(*run).out

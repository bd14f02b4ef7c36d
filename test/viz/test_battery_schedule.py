from battery_oracle import planned

from tbt_planner import save_plot
from tbt_planner.viz.schedule import Activity, schedule_of
from tbt_planner.viz.schedule_text import schedule_text


def test_the_schedule_shows_the_stops_and_the_forecast(tmp_path):
    plan = planned()[1]
    (row,) = schedule_of(plan)
    ((first, last),) = row.spans(Activity.CHARGING)
    assert (row.battery[first + 1 : last + 1] > row.battery[first:last]).all()
    text = schedule_text([row], 0.5).replace("→", ">")
    assert f"40% > {row.battery.min():.0%} > {row.battery[-1]:.0%}" in text
    assert "+ charging" in text
    save_plot(plan, tmp_path / "plan.svg")
    assert f"{row.battery[-1]:.0%}" in (tmp_path / "plan.svg").read_text()

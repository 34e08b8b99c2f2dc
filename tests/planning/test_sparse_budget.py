from cellweave.model.settings import Settings
from cellweave.planning.budget import within_budget


def test_many_stations_with_few_links_are_charged_for_their_whole_search():
    asked = Settings(unit="dbm", effort=1000)
    settings, warnings = within_budget(asked, stations=80, users=20, links=120, limit_s=60)
    assert settings.effort < 100
    assert "lowered" in warnings[0]

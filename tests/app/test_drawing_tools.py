import pytest
import shapely
from support import geojson

from rdsim.app.background import tasks
from rdsim.app.state.drawing_tools import district_at


@pytest.mark.filterwarnings("ignore:Cells of")
def test_a_click_finds_a_district_that_is_smaller_than_a_cell(tmp_path):
    village = shapely.box(30.1, 0.1, 30.11, 0.11)
    shapes = (shape.__geo_interface__ for shape in (shapely.box(30, 0, 30.3, 0.3) - village, village))
    file = geojson("d.geojson", *shapes, properties=[{"name": "Around"}, {"name": "Village"}])
    keys = {"model": "rabies-seiv", "domain": {"region": file, "spacing": 6.7}, "zones": {"file": file}}
    previews = []
    tasks.check(previews.append, keys | {"time": {"end": 1}}, tmp_path)
    assert [district_at(previews[0], (x, 11.6)) for x in (10.5, 11.7, 33.45)] == ["Around", "Village", "Around"]

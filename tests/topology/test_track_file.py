import gzip

import numpy as np
import pytest

from mmnet.errors import InputError
from mmnet.topology.track_file import read_tracks, tracks_text

ORIGIN_DEG = (48.872, 2.332)
METRES = [(0, 0, 111.2), (60, 146.7, 0)]
DEGREES = [(0, 2.332, 48.873), (60, 2.334001, 48.872)]
GEO_OPTION = '<!-- <configuration><fcd-output.geo value="true"/></configuration> -->'


def table(points, header="id,time_s,x_m,y_m"):
    return "\n".join([header, *("ann,{},{},{}".format(*point) for point in points)])


def sumo(points, comment="", mover='<vehicle id="ann" x="{}" y="{}" speed="1"/>'):
    steps = [f'<timestep time="{time}">\n{mover.format(*xy)}</timestep>' for time, *xy in points]
    head = f'<?xml version="1.0" encoding="UTF-8"?>{comment}<fcd-export><timestep time="0"/>'
    return "\n".join([head, *steps, "</fcd-export>"])


@pytest.fixture
def read(save):
    def run(content, origin_deg=ORIGIN_DEG):
        return read_tracks(save("tracks", content), ["ann", "bob"], origin_deg)

    return run


@pytest.mark.parametrize(
    "content",
    [
        table(METRES),
        table([*METRES[::-1], METRES[0]]),
        table(METRES, "Walk\n\nID,Time (s),X (m),Y (m)").replace(",", ";").replace(".", ","),
        table(DEGREES, "id,time_s,Long,Latitude"),
        sumo(METRES),
        sumo(METRES).encode("utf-16"),
        gzip.compress(sumo(METRES).encode()),
        sumo([("00:00:00", 0, 111.2), ("00:01:00", 146.7, 0)]),
        sumo([(0, 2.332, 48.873), (60, 2.334, 48.872)], GEO_OPTION),
        sumo(DEGREES),
        sumo(DEGREES, mover='<person id="ann" lon="{}" lat="{}"/>'),
    ],
    ids=range(11),
)
def test_every_form_gives_the_same_track(read, content):
    tracks = read(content)
    assert list(tracks) == ["ann"]
    np.testing.assert_allclose(np.column_stack(tracks["ann"]), METRES, atol=0.11)


def test_written_tracks_read_back_exactly(read):
    tracks = read(sumo(DEGREES))
    again = read("".join(tracks_text(tracks)), None)
    np.testing.assert_array_equal(np.column_stack(again["ann"]), np.column_stack(tracks["ann"]))


def test_a_ue_may_stand_still_for_long(read):
    points = [(0, 0, 0), (1, 1, 0), (2, 2, 0), (600, 2, 0)]
    assert read(table(points))["ann"].time_s[-1] == 600


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table([(0, 0, 0), (1, 1, 0), (61, 9, 0)]), "line 4: 'ann' has a gap of 60 s since line 3"),
        (sumo([(0, 0, 0), (1, 500, 0)]), "line 5: 'ann' jumps 500.0 m in the 1 s since line 3"),
        (table([(0, 0, 0), (0, 1, 0)]), "jumps 1.0 m in the 0 s"),
        (table(METRES).replace("ann", "anne"), "line 2: .* no UE 'anne'; did you mean 'ann'"),
        (sumo(METRES).replace("ann", "veh0"), "line 3: .* each track needs a UE of its id"),
        (table([(1.7e9, 0, 0)]), "line 2: time_s: .* is not seconds since the run's start"),
        (table([(0, "", 0)]), "line 2: x_m: the cell is empty"),
        (table([]), "the file has no positions"),
        (table(DEGREES, "id,time_s,lat,lon"), "line 2: latitude 2.332, .* are the two swapped"),
        (table([(0, 2, 148)], "id,time_s,lon,lat"), "line 2: latitude 148"),
        (sumo(METRES).replace(' y="0"', ""), "line 5: <vehicle> has no 'y'"),
        (sumo([("noon", 0, 0)]), "line 2: <timestep> time: 'noon' is not a number"),
        (sumo(METRES)[:-20], "not valid XML"),
        (sumo(METRES, '<!DOCTYPE a [<!ENTITY b "c">]>'), "declares entities"),
        ('<gpx version="1.1"></gpx>', "this is GPX"),
    ],
    ids=range(15),
)
def test_a_bad_track_is_refused_with_its_line(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_degrees_need_an_origin(read):
    with pytest.raises(InputError, match=r"needs network\.origin_deg"):
        read(sumo(DEGREES), None)

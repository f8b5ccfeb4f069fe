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


def gpx(*segments, name="<name>ann</name>"):
    point = '<trkpt lat="{2}" lon="{1}"><ele>3</ele><time>1970-01-01T00:{0}Z</time></trkpt>\n'
    parts = (
        "".join(point.format(f"{time // 60:02}:{time % 60:02}", *xy) for time, *xy in points)
        for points in segments
    )
    inner = "".join(f"<trkseg>{part}</trkseg>" for part in parts)
    return f'<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk>{name}{inner}</trk></gpx>'


def sumo_table(points, header="timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_lane"):
    rows = (f"{time};ann;{xy[0]};{xy[1]};a_0" if xy else f"{time};;;;" for time, *xy in points)
    return "\n".join([header, *rows])


def points_of(track):
    return np.column_stack([track.time_s, track.xy_m])


@pytest.fixture
def read(save):
    def run(content, origin_deg=ORIGIN_DEG, ues=("ann", "bob"), bridge=False):
        return read_tracks(save("tracks", content), ues, origin_deg, bridge).tracks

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
        table(DEGREES, "vehicle_id,timestamp,lon,lat"),
        sumo_table(METRES),
        sumo_table(DEGREES),
        sumo_table(METRES, "time;id;x;y;lane"),
        table([("1970-01-01T01:00:00+01:00", 0, 111.2), ("1970-01-01 00:01:00", 146.7, 0)]),
        gpx(DEGREES),
        gpx([DEGREES[0], (0, 2.33201, 48.873), DEGREES[1]]),
    ],
    ids=range(18),
)
def test_every_form_gives_the_same_track(read, content):
    tracks = read(content)
    assert list(tracks) == ["ann"]
    np.testing.assert_allclose(points_of(tracks["ann"]), METRES, atol=0.11)


def test_written_tracks_read_back_exactly(read):
    tracks = read(sumo(DEGREES))
    again = read("".join(tracks_text(tracks)), None)
    np.testing.assert_array_equal(points_of(again["ann"]), points_of(tracks["ann"]))


def test_a_ue_may_stand_still_for_long(read):
    points = [(0, 0, 0), (1, 1, 0), (2, 2, 0), (600, 2, 0)]
    assert read(table(points))["ann"].spans_s.tolist() == [[0, 600]]


def left_out(text, time):
    """Add a time step in which nobody is listed."""
    return text.replace("</fcd-export>", f'<timestep time="{time}"/></fcd-export>')


CRAWL = [(0, 0, 0), (1, 1, 0), (3, 3, 0), (4, 4, 0)]
STROLL = [(time, 2.332 + time / 1e5, 48.872) for time, _, _ in CRAWL]


@pytest.mark.parametrize(
    ("content", "resumes_s", "always"),
    [
        (table([(0, 0, 0), (1, 1, 0), (61, 9, 0), (62, 9, 0)]), 61, True),
        (sumo([(0, 0, 0), (1, 1, 0), (2, 500, 0), (3, 501, 0)]), 2, True),
        (sumo([(0, 0, 0), (1, 1, 0), (2, 90, 0), (3, 91, 0)]), 2, False),
        (left_out(sumo(CRAWL), 2), 3, False),
        (sumo_table([*CRAWL, (2,)]), 3, False),
        (gpx(STROLL[:2], STROLL[2:]), 3, False),
    ],
    ids=["gap", "jump", "teleport", "time step", "time step in CSV", "segments"],
)
def test_a_track_breaks_off_where_its_mover_is_not_listed(read, content, resumes_s, always):
    tracks = read(content)
    assert tracks["ann"].spans_s.tolist() == [[0, 1], [resumes_s, resumes_s + 1]]
    xy_m, velocity_mps = tracks["ann"].at(resumes_s - 0.05)
    assert (xy_m.tolist(), velocity_mps.tolist()) == (tracks["ann"].xy_m[2].tolist(), [0, 0])
    for form in (content, "".join(tracks_text(tracks))):
        assert read(form)["ann"].breaks.tolist() == [2]
        assert read(form, bridge=True)["ann"].breaks.tolist() == [2] * always


@pytest.mark.parametrize("step_s", [0.01, 0.1])
def test_a_change_of_lane_within_one_step_is_no_speed(read, step_s):
    points = [(k * step_s, 10 * k * step_s, 3.2 * (k > 1)) for k in range(4)]
    track = read(sumo(points))["ann"]
    for k in range(3):
        np.testing.assert_allclose(track.at((k + 0.5) * step_s)[1], (10, 0), atol=1e-9)
    np.testing.assert_allclose(track.at(1.5 * step_s)[0], (15 * step_s, 1.6))


@pytest.mark.parametrize(
    "content",
    [
        sumo([(0, 1, 2)], mover='<person id="7" x="5" y="6"/><vehicle id="7" x="{}" y="{}"/>'),
        "timestep_time;person_id;person_x;person_y;person_lane\n0;7;5;6;\n0;7;1;2;a_0",
        "timestep_time,vehicle_id,vehicle_x,vehicle_y,person_id,person_x,person_y\n"
        "0,7,1,2,,,\n0,,,,7,5,6",
    ],
    ids=["XML", "CSV", "xml2csv"],
)
def test_a_vehicle_and_a_person_of_one_id_are_two_movers(read, content):
    tracks = read(content, ues=("7", "person-7"))
    assert {ue: track.xy_m.tolist() for ue, track in tracks.items()} == {
        "7": [[1, 2]],
        "person-7": [[5, 6]],
    }


@pytest.mark.parametrize("form", [table, sumo, gpx])
def test_too_many_samples_are_refused_before_any_is_read(read, form, monkeypatch):
    monkeypatch.setattr("mmnet.topology.trace_formats.MAX_TRACK_POINTS", 2)
    with pytest.raises(InputError, match=r"samples: \d is above the limit of 2"):
        read(form([(0, "unreadable", 0)] * 4))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table([(0, 0, 0), (1, 500, 0)]), "line 3: 'ann' jumps 500.0 m in the 1 s since line 2"),
        (table([("4/5/2026 7:30", 0, 0)]), "line 2: time_s: '4/5/2026 7:30' is not seconds"),
        (table([(46_146 + k / 86_400, k, 0) for k in range(4)]), "jumps 1.0 m in the 1.157"),
        (table([(0, 0, 0), (0, 1, 0)]), "jumps 1.0 m in the 0 s"),
        (table(METRES).replace("ann", "anne"), "line 2: .* no UE 'anne'; did you mean 'ann'"),
        (sumo(METRES).replace("ann", "veh0"), "line 3: .* makes UEs of a trace"),
        (table([(1.7e12, 0, 0)]), "line 2: the time .* is not in seconds"),
        (table([(0, "", 0)]), "line 2: x_m: the cell is empty"),
        (table([]), "the file has no positions"),
        (table(DEGREES, "id,time_s,lat,lon"), "line 2: latitude 2.332, .* are the two swapped"),
        (table([(0, 2, 148)], "id,time_s,lon,lat"), "line 2: latitude 148"),
        (sumo(METRES).replace(' y="0"', ""), "line 5: <vehicle> has no 'y'"),
        (sumo([("noon", 0, 0)]), "line 2: <timestep> time: 'noon' is not seconds"),
        (sumo(METRES)[:-20], "not valid XML"),
        (sumo(METRES, '<!DOCTYPE a [<!ENTITY b "c">]>'), "declares entities"),
        (gpx(DEGREES).replace("time>", "cmt>"), "line 1: <trkpt> has no 'time'"),
    ],
    ids=range(16),
)
def test_a_bad_track_is_refused_with_its_line(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_degrees_need_an_origin(read):
    with pytest.raises(InputError, match=r"needs network\.origin_deg"):
        read(sumo(DEGREES), None)

import re

import pytest
from case.examples import saved

from fxwave.case.tables.points import read_points
from fxwave.errors import InputError


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y\n#1,0.5,2\nb,3,-4",
        "name,x,y,z\n#1,0.5,2,0\n# removed,1,1,0\nb,3,-4,",
        "name,x,y\n#1,０．５,2\nb,3,－４\nTotal,3.5,-2",
        "Layout of x and y\n\nY [m];Sensor;X [m];cable\n2;#1;0,5;red\n-4;b;3;blue\n",
    ],
)
def test_table(tmp_path, text):
    points = read_points(saved(tmp_path / "p.csv", text), dimension=2, role="sensor")
    assert (points.names, points.coordinates.tolist()) == (("#1", "b"), [[0.5, 2], [3, -4]])


def test_points_without_names_are_numbered(tmp_path):
    for positions in ([[0.5], [3, 0]], saved(tmp_path / "p.csv", "x\n0.5\n3")):
        points = read_points(positions, dimension=1, role="source")
        assert (points.names, points.coordinates.tolist()) == (("1", "2"), [[0.5], [3]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x,y\na,1,2\n a ,3,4", 'line 3: the name "a" is already used in line 2'),
        ("name,x,y\n,1,2", "line 2: the sensor has no name"),
        ("name,x,y\nTime,1,2", "rename the sensor"),
        ("name,x,y\n\x1b[2J,1,2", r'"\x1b[2J" has a control character'),
        ("name,x,y\na,1,", "line 2: y is missing"),
        ("name,x\na,1", "line 1: there is no column y"),
        ("name,x,y,X\na,1,2,3", 'two columns are headed "x"'),
        ("Nummer,x,y\n2,1,2\n1,3,4", 'no column is headed "name"'),
        ("name,x,y,z\na,1e-12,2e-12,1e-12", 'sensor "a" has z = 1e-12'),
        ("name,x_m,y_m,z_m\na,1,2,3", 'sensor "a" has z = 3'),
        ("name,x [m],y [mm]\na,1,2", 'different units, "m" and "mm"'),
        ("1,2\n3,4", "found no header such as name,x,y"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=f"p.csv.*{re.escape(message)}"):
        read_points(saved(tmp_path / "p.csv", text), dimension=2, role="sensor")


def test_listed_point_needs_every_coordinate():
    with pytest.raises(InputError, match=r"sources.positions\[2\]: needs 3 coordinates"):
        read_points([[1, 2, 3], [1, 2]], dimension=3, role="source")


@pytest.mark.parametrize(
    "positions",
    [
        "name,x,y,z\nR,0.3,5,-0.2",
        "name,x,z\nR,0.3,-0.2",
        "name,x,y\nR,0.3,-0.2",
        [[0.3, 5, -0.2]],
        [[0.3, -0.2]],
    ],
)
def test_positions_follow_a_mesh_in_the_xz_plane(tmp_path, positions):
    given = positions if isinstance(positions, list) else saved(tmp_path / "p.csv", positions)
    assert read_points(given, dimension=2, role="sensor", plane={1: 5.0}).coordinates.tolist() == [
        [0.3, -0.2]
    ]


def test_a_position_off_that_plane_is_refused():
    with pytest.raises(InputError, match="the mesh has y = 5"):
        read_points([[0.3, 4, -0.2]], dimension=2, role="sensor", plane={1: 5.0})


@pytest.mark.parametrize(
    ("position", "expected", "axes"),
    [([0.3, 0.5, 0], [0.3, 0], "x and z"), ([0.3, 0.2], [0.3, 0.2], "x and y")],
)
def test_a_note_says_which_axes_were_used(position, expected, axes):
    points = read_points([position], dimension=2, role="sensor", plane={1: 0.5})
    assert points.coordinates.tolist() == [expected]
    assert points.notes == (f"The mesh has y = 0.5. Its x and z are taken from the sensors' {axes}.",)
    assert read_points([[0.3, 0.2]], dimension=2, role="sensor", plane={2: 0.0}).notes == ()


@pytest.mark.parametrize("text", ["name,x,z_mm\nsource_m,0.5,3", "name,x [m],y [mm]\nsource_m,0.5,0"])
def test_a_spare_column_does_no_harm(tmp_path, text):
    points = read_points(saved(tmp_path / "p.csv", text), dimension=1, role="sensor")
    assert (points.names, points.coordinates.tolist()) == (("source_m",), [[0.5]])

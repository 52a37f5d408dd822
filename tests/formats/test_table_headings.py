"""What headings and systems state of a table's columns is used, or refused by name."""

import numpy as np
import pyproj
import pytest

from geoidflow.errors import InputError
from geoidflow.formats.columns import height_kind_of
from geoidflow.formats.number_tables import read_numbers
from geoidflow.formats.tables import read_table
from geoidflow.inputs.points import height_names

LAT, LON = 40 + 34 / 60 + 30 / 3600, -(111 + 47 / 60 + 15 / 3600)
FOOT, SURVEY_FOOT = 0.3048, 1200 / 3937


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "points.csv").write_text(text)
        return read_table(tmp_path / "points.csv", **{"required": ("height",)} | options)

    return read


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("LatitudeWGS84;LongitudeWGS84", "40.575;-111.7875"),
        ("decimalLatitude;decimalLongitude", "40.575;-111.7875"),
        ("LAT_DD;LONGDD", "40.575;-111.7875"),
        ("LATITUDE (°) - tide free;LONGITUDE (°) - tide free", "40.575;-111.7875"),
        ("Breite [Grad];Länge [Grad]", "40.575;-111.7875"),
        ("lat (decimal degrees, ETRS89);lon (+E/-W)", "40.575;-111.7875"),
        ("lat;lon (west negative)", "40.575;-111.7875"),
        ("Latitude (N);Longitude (W)", "40.575;111.7875"),
        ("Lat °N;Long °W", "40.575;111.7875"),
        ("lat_n;lon_w", "40.575;111.7875"),
        ("North Latitude;West Longitude", "40.575;111.7875"),
        ("LAT;LONW", "40.575;111.7875"),
        ("lat (degrees_north);lon (degrees_west)", "40.575;111.7875"),
        ("lat [deg];lon [deg, positive west]", "40.575;111.7875"),
        ("lat (south positive);lon (+W)", "-40.575;111.7875"),
        ("lat;lon (W)", "40.575;111.7875W"),
        ("lat;lon\ndeg N;deg W", "40.575;111.7875"),
        ("lat (DD.MMSS);lon (DDD.MMSSsss)", "40.3430;-111.4715"),
        ("lat (HP);lon (dd.mmss W)", "40.343;111.4715"),
        ("lat_ddmmss;lon (DDDMMSS.ss)", "403430;-1114715.00"),
        ("lat (DDMMSS);lon (DDDMMSS)", "403430N;1114715W"),
        ("lat (DD MM SS);lon (DMS)", "40 34 30;111°47'15\"W"),
        ("lat (ddmm.mmmm);lon (NMEA)", "4034.5;-11147.25"),
        ("lat (DD.MM);lon (DD.MMmm)", "40.345;-111.4725"),
        ("lat (rad);lon [radians]", f"{np.radians(LAT)};{np.radians(LON)}"),
        ("lat (gon);lon (grads)", f"{LAT / 0.9};{LON / 0.9}"),
        ("lat (arcsec);lon (arc minutes)", f"{LAT * 3600};{LON * 60}"),
        ("lat;NS;lon;EW", "40.575;N;111.7875;W"),
        ("lat;lon;N/S;E/W", "40.575;111.7875;n;w"),
        ("hemisphere;lat;hemisphere;lon", "North;40.575;West;111.7875"),
        ("lat;;lon;", "40.575;N;-111.7875;W"),
        ("lat;lon;lon_sign", "40.575;111.7875;-1"),
        ("lat_deg;lat_min;lat_sec;lon_deg;lon_min;lon_sec", "40;34;30;-111;47;15"),
        ("lat_d;lon_d;lat_m;lon_m;lat_s;lon_s", "40;-111;34;-47;30;-15"),
        ("lon_sec;lon_min;lon_deg;lat_sec;lat_min;lat_deg", "15;47 min;-111;30;34;40"),
        ("LatD;LatM;LatS;LatH;LonD;LonM;LonS;LonH", "40;34;30;N;111;47;15;W"),
        ("lat;min;sec;lon (W);min;sec", "40;34;30;111;47;15"),
        ("lat (deg);lat (min);lon (deg);lon (min)", "40;34.5;-111;47.25"),
        ("Latitude;;;Longitude;;\n°;';'';°;';''", "40;34;30;-111;47;15"),
        ("lat;;;lon;;", "40;34;30;-111;47;15"),
        ("lat;min;sec;lon", "40.575;12;30;-111.7875"),  # a time
        ("lat;lon", "40-34-30.0;-111-47-15.0"),
        ("lat;lon", "40 34 30;'-111 47 15"),  # as a spreadsheet keeps it from being a formula
        ("lat;lon", "40-34.5N;111.7875 West"),
        ("lat;lon", "40°34'30\";- 111° 47' 15'' no photograph"),
    ],
)
def test_angles_in_any_stated_form(read, header, row):
    names, _, units = header.partition("\n")
    numbers = read(f"id;{names};h\n" + f";{units};m\n" * bool(units) + f"A;{row};9\n").numbers
    assert (numbers["lat"][0], numbers["lon"][0]) == pytest.approx((LAT, LON), abs=1e-11)


def test_sixty_seconds_and_a_negative_zero(read):
    assert read("lat;lon;h\n28°59'60\";0;9").numbers["lat"][0] == pytest.approx(29)
    assert read("lat;min;lon;min;h\n-0;30;0;-15;9").numbers["lat"][0] == -0.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat (furlongs);lon;h\n1;2;3", "note 'furlongs'"),
        ("lat (W);lon;h\n1;2;3", "note 'W'"),
        ("lat (geocentric);lon;h\n1;2;3", "note 'geocentric'"),
        ("lat (grad);lon;h\n1;2;3", "note 'grad'"),
        ("lat;lon (O);h\n1;2;3", "note 'O'"),
        ("lat;lon;h (cubits)\n1;2;3", "note 'cubits'"),
        ("lat;lon;h (in)\n1;2;3", "note 'in'"),
        ("lat;lon;h (0.1 m)\n1;2;3", "note '0.1 m'"),
        ("lat;lon;h (mGal)\n1;2;3", "note 'mGal'"),
        ("lat;lon;h (m AGL)\n1;2;3", "note 'm AGL'"),
        ("lat;lon;h_m (ft)\n1;2;3", "note 'ft'"),
        ("lat;lon;h\ndeg;deg;fathoms\n1;2;3", "note 'fathoms'"),
        ("lat (DD MM SS);lon;h\n40.3430;2;3", r"Say how it is packed"),
        ("lat (DMS);lon;h\n40.3430;2;3", r"Say how it is packed"),
        ("lat (DD.MMSS);lon;h\n40.575;2;3\n40.7;2;3", r"line 3.*angle in DD.MMSS"),
        ("lat;lon (W);h\n40;-111;3", r"\(west negative\) or \(west positive\)"),
        ("lat;NS;lon;h\n-40;N;111;3", "line 2: '-40 N'"),
        ("lat;lon;EW;h\n40;111;O;3", "line 2: '111 O'"),
        ("lat;min;lon;h\n40;75;111.5;3", "line 2: '40 75'"),
        ("lat;lon;h\n40°30'61\";2;3", "line 2"),
        ("lat;lon;h\n40;13° 35' 48'' hacia el oeste;3", "line 2"),
    ],
)
def test_what_is_not_understood_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_notes_on_unused_columns_do_not_matter(read):
    table = read("lat;lat (geocentric x);lon;h;speed (knots)\n1;2;3;4;5", columns={"lat": 1})
    assert (table.numbers["lat"][0], table.warnings) == (1, [])


@pytest.mark.parametrize(
    ("heading", "size", "kind"),
    [
        *((f"height ({note})", FOOT, None) for note in ("ft", "ift", "Int. feet", "in feet")),
        *(
            (f"height ({note})", SURVEY_FOOT, None)
            for note in ("US feet", "sft", "U.S. Survey Foot", "ft US", "us-ft", "ftUS")
        ),
        ("orthometric_height (ft NAVD88)", FOOT, "orthometric"),
        ("Elevation in feet", FOOT, None),
        ("ELEVFT", FOOT, None),
        ("elev_ft_ngvd29", FOOT, "levelled"),
        ("ElevationFeet", FOOT, None),
        ("h/cm", 0.01, None),
        ("Höhe [m ü. NHN]", 1, "normal"),
        ("Elevation (m a.s.l.)", 1, "levelled"),
        ("Alt_Elipsoidal", 1, "ellipsoidal"),
        ("Height above ellipsoid, m", 1, "ellipsoidal"),
        ("HeightWGS84", 1, "ellipsoidal"),
        ("H (m, DHHN2016)", 1, "normal"),
        ("height (m, positive down)", -1, None),
    ],
)
def test_heights_in_any_stated_form(read, heading, size, kind):
    table = read(f"lat;lon;{heading}\n40;-111;7000")
    assert table.numbers["height"][0] == pytest.approx(7000 * size, abs=1e-9)
    assert height_kind_of(table.headers["height"]) == kind


@pytest.mark.parametrize("style", ["{} ({})", "{}_{}", "{} {}", "{}[{}]", "{}, {}", "{} in {}"])
def test_every_name_of_a_height_takes_a_unit_in_every_style(read, style):
    names = height_names(["ellipsoidal", "normal", "orthometric", "levelled"])
    for name in (*names, "Elevation", "Altura ortométrica", "Ellipsoidische Höhe", "GPS_Z"):
        for unit, size in (("ft", FOOT), ("US feet", SURVEY_FOOT), ("ftUS", SURVEY_FOOT)):
            table = read(f"lat;lon;{style.format(name, unit)}\n1;2;7000", columns={"height": 3})
            assert table.numbers["height"][0] == pytest.approx(7000 * size, abs=1e-9), name


@pytest.mark.parametrize("depths", [(10, 0), (-10, 0)])
def test_a_depth_is_below_the_sea(read, depths):
    table = read("lat,lon,depth\n1,2,{}\n1,2,{}".format(*depths), columns={"height": "depth"})
    assert table.numbers["height"].tolist() == [-10, 0]


def test_other_columns_are_not_taken_for_the_wanted_ones(read):
    header = "lat_sigma,lat,lon,height_error,antenna height,normal gravity,N_EGM96,n_obs,h"
    table = read(
        f"{header}\n1,2,3,4,5,6,7,8,9", optional=("value",), names={"value": ("gravity", "n")}
    )
    assert table.positions == {"lat": 1, "lon": 2, "height": 8}


@pytest.mark.parametrize(
    "header",
    [
        "HN (m) - mean tide;h (m) - mean tide",
        "Height (NAVD88);Height (ellipsoid)",
        "H;h_wgs84",
        "Height;h",
        "H;Height",
        "Alt_Ortometrica;Alt_Elipsoidal",
    ],
)
def test_a_levelled_and_an_ellipsoidal_height_are_told_apart(read, header):
    names = {"ellipsoidal": ["ellipsoidal"], "levelled": ["normal", "orthometric", "levelled"]}
    names = {role: height_names(kinds) for role, kinds in names.items()}
    numbers = read(f"lat;lon;{header}\n1;2;100;147", required=list(names), names=names).numbers
    assert numbers["ellipsoidal"] - numbers["levelled"] == 47


@pytest.mark.parametrize(
    ("crs", "height", "kind"),
    [
        ("EPSG:4269+6360", 7000 * SURVEY_FOOT, "orthometric"),
        ("EPSG:4269+8228", 7000 * FOOT, "orthometric"),
        ("EPSG:4326+5715", -7000, "levelled"),
        ("EPSG:4258+7837", 7000, "normal"),
        ("EPSG:4979", 7000, "ellipsoidal"),
        ("+proj=longlat +ellps=GRS80 +vunits=us-ft", 7000 * SURVEY_FOOT, "ellipsoidal"),
    ],
)
def test_a_system_gives_its_heights_their_unit_direction_and_kind(read, crs, height, kind):
    table = read("lat,lon,height\n35,-106,7000", crs=crs)
    assert table.numbers["height"][0] == pytest.approx(height, abs=1e-9)
    assert height_kind_of(table.headers["height"]) == kind


def test_a_system_and_a_heading_must_agree(read):
    row, crs = "\n1729508,1702923,7000", "EPSG:6529"
    with pytest.raises(InputError, match=r"is in m, but NAVD88 height \(ftUS\) is not"):
        read(f"x,y,h (m){row}", crs=f"{crs}+6360")
    with pytest.raises(InputError, match="unit of crs is the US survey foot"):
        read(f"x (m),y (m),h{row}", crs=crs)
    with pytest.raises(InputError, match="a heading states NAD27"):
        read(f"x (NAD27),y,h{row}", crs=crs)
    assert "crs is in feet" in read(f"x,y,h{row}", crs=crs).warnings[0]
    assert read(f"x (ft),y (ft NAD83),h (m){row}", crs=crs).warnings == []


def test_an_old_datum_in_a_heading_is_shifted(read):
    numbers = read("Latitude (ED50),Longitude (ED50),h\n40,-3,0").numbers
    expected = pyproj.Transformer.from_crs(4230, 4326).transform(40, -3)
    assert (numbers["lat"][0], numbers["lon"][0]) == pytest.approx(expected, abs=1e-9)
    assert abs(expected[0] - 40) > 1e-3


def test_degrees_and_gons_in_a_system_that_counts_in_gons(read):
    rows = ("lat,lon,h\n50,1,0", "lat (gon),lon (gon),h\n50,1,0", "lat,lon,h\n45°0',0°54',0")
    for row in rows:
        numbers = read(row, crs="EPSG:4807").numbers
        assert (numbers["lat"][0], numbers["lon"][0]) == pytest.approx((45, 3.2372), abs=2e-3)


@pytest.mark.parametrize(
    ("code", "lon", "lat"), [(31467, 9, 48), (3006, 15, 62), (2053, 29, -26), (5513, 15, 50)]
)
def test_x_and_y_in_either_order_of_a_national_system(read, code, lon, lat):
    first, second = pyproj.Transformer.from_crs(4326, code).transform(lat, lon)
    for row in (f"{first},{second}", f"{second},{first}"):
        numbers = read(f"X,Y,h\n{row},0", crs=str(code)).numbers
        assert (numbers["lon"][0], numbers["lat"][0]) == pytest.approx((lon, lat), abs=1e-4)


def test_an_order_of_axes_that_cannot_be_told_is_refused(read):
    north, east = pyproj.Transformer.from_crs(4326, 2180).transform(52, 21)
    text = f"X,Y,h\n{north},{east},0"
    with pytest.raises(InputError, match="calls the northing X"):
        read(text, crs="2180")
    assert read(text, crs="2180", columns={"x": "Y", "y": "X"}).numbers["lon"] == pytest.approx(21)
    with pytest.raises(InputError, match="easting and northing swapped"):
        read("easting,northing,h\n5300000,500000,0", crs="25832")


def test_the_text_above_a_table_is_not_passed_over(read):
    warnings = read("# Heights in feet, longitude positive west\nlat,lon,h\n1,2,3").warnings
    assert ["(west positive)" in warnings[0], "(ft)" in warnings[1]] == [True, True]


def test_columns_of_letters_and_units_that_were_not_applied_are_told(read):
    table = read("lon,lat,heading,h,h_unit\n1,2,S,3,ft")
    assert table.numbers["lat"] == 2
    assert ["lat_hemisphere" in table.warnings[0], "says ft" in table.warnings[1]] == [True, True]


def test_an_rtklib_solution_states_its_kind_of_height(read):
    head = (
        "% (lat/lon/height=WGS84/geodetic,Q=1:fix)\n% GPST latitude(deg) longitude(deg) height(m)"
    )
    table = read(f"{head}\n2024/05/01 10:00:00.000 40.5 -111.5 1500.0")
    assert height_kind_of(table.headers["height"]) == "levelled"


def test_a_plain_name_outranks_a_noted_one_and_a_minimum_is_no_minutes(read):
    names = {"height": height_names(["ellipsoidal"])}
    numbers = read("lat,lon,min,gps_height,h\n1,2,3,4,5", names=names).numbers
    assert (numbers["lon"], numbers["height"]) == (2, 5)
    names = {"height": height_names(["normal"])}
    assert read("lat,lon,h,HN\n1,2,3,4", names=names).numbers["height"] == 4


def test_a_line_of_sums_is_no_point_even_without_ids(read):
    table = read("name,lat,lon,h\nA,50,2,3\nB,50,2,3\nTotal,100,4,6", optional=())
    assert table.skipped == {"a line of sums": [4]}


def test_tables_of_plain_numbers_follow_their_headings_too(tmp_path):
    (tmp_path / "a.csv").write_text("lambda (W),beta (deg),u (km)\n10,20,6400\n10,x,1\n10,20,6400")
    wanted = {"lambda": (), "beta": (), "u": ()}
    table = read_numbers(tmp_path / "a.csv", wanted, bad_rows="skip")
    assert [table.numbers[role][1] for role in wanted] == [-10, 20, 6.4e6]
    assert "(lines 3)" in table.warnings[0]


@pytest.mark.parametrize(
    ("kind", "listing"), [("vertical", "VERTICAL_CRS"), ("geographic 2D", "GEOGRAPHIC_2D_CRS")]
)
def test_the_datums_are_those_that_proj_lists(kind, listing):
    from pyproj.database import query_crs_info

    from geoidflow.formats.datum_names import _listed

    assert dict(_listed(kind)) == {each.name: each.code for each in query_crs_info("EPSG", listing)}
